package camera

import (
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The parts of linux/videodev2.h that a capture needs, on a 64-bit machine. A test holds them to the header.

type v4l2Format struct {
	kind                                       uint32
	_                                          uint32
	width, height, fourCC, field, stride, size uint32
	_                                          [176]byte
}

type v4l2Timing struct { // struct v4l2_streamparm
	kind            uint32
	_               [2]uint32
	seconds, frames uint32
	_               [184]byte
}

type v4l2Control struct {
	id    uint32
	value int32
}

type v4l2Request struct { // struct v4l2_requestbuffers
	count, kind, memory uint32
	_                   [2]uint32
}

type v4l2Buffer struct {
	index, kind, used, flags uint32
	_                        [2]uint32
	stamp                    unix.Timeval
	_                        [5]uint32
	memory, offset           uint32
	_                        uint32
	length                   uint32
	_                        [3]uint32
}

const (
	ioWrite     = 1<<30 | 'V'<<8
	ioReadWrite = 3<<30 | 'V'<<8

	vidiocSetFormat  = ioReadWrite | unsafe.Sizeof(v4l2Format{})<<16 | 5
	vidiocRequest    = ioReadWrite | unsafe.Sizeof(v4l2Request{})<<16 | 8
	vidiocQuery      = ioReadWrite | unsafe.Sizeof(v4l2Buffer{})<<16 | 9
	vidiocQueue      = ioReadWrite | unsafe.Sizeof(v4l2Buffer{})<<16 | 15
	vidiocDequeue    = ioReadWrite | unsafe.Sizeof(v4l2Buffer{})<<16 | 17
	vidiocStreamOn   = ioWrite | 4<<16 | 18
	vidiocGetTiming  = ioReadWrite | unsafe.Sizeof(v4l2Timing{})<<16 | 21
	vidiocSetTiming  = ioReadWrite | unsafe.Sizeof(v4l2Timing{})<<16 | 22
	vidiocGetControl = ioReadWrite | unsafe.Sizeof(v4l2Control{})<<16 | 27
	vidiocSetControl = ioReadWrite | unsafe.Sizeof(v4l2Control{})<<16 | 28

	videoCapture = 1
	memoryMapped = 1

	bufferDamaged = 0x40

	controlAutoExposure = 0x9a0901
	controlExposure     = 0x9a0902
	exposureManual      = 1
	exposurePerMS       = 10
)

// node is an open video device. Tests stand a model of a driver in. No call blocks but wait.
type node interface {
	ioctl(request uintptr, argument unsafe.Pointer) error
	mmap(offset, length uint32) ([]byte, error)
	// wait returns when a buffer may be ready, or after span.
	wait(span time.Duration) error
	// close also unmaps.
	close()
}

type kernelNode struct {
	fd     int
	mapped [][]byte
}

func openNode(path string) (node, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	return &kernelNode{fd: fd}, err
}

func (k *kernelNode) ioctl(request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(k.fd), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

func (k *kernelNode) mmap(offset, length uint32) ([]byte, error) {
	data, err := unix.Mmap(k.fd, int64(offset), int(length), unix.PROT_READ, unix.MAP_SHARED)
	if err == nil {
		k.mapped = append(k.mapped, data)
	}
	return data, err
}

func (k *kernelNode) wait(span time.Duration) error {
	watched := [1]unix.PollFd{{Fd: int32(k.fd), Events: unix.POLLIN}}
	_, err := unix.Poll(watched[:], int(span.Milliseconds()))
	if err == nil && watched[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0 {
		return unix.ENODEV
	}
	return err
}

func (k *kernelNode) close() {
	for _, data := range k.mapped {
		_ = unix.Munmap(data)
	}
	_ = unix.Close(k.fd)
}

// call makes an ioctl, again if a signal interrupts it.
func call[T any](n node, request uintptr, argument *T) error {
	for {
		if err := n.ioctl(request, unsafe.Pointer(argument)); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
