package actuators

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"strings"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// port is a serial port on which nothing blocks.
type port struct {
	serial serial.Port
	fd     int
	baud   int
	unsent []byte     // the tail of a short write, which must go first so that no frame is cut
	buffer [4096]byte // all that the kernel holds, for an autopilot says much unasked
}

// errNoAnswer ends an exchange whose time ran out.
var errNoAnswer = errors.New("no answer")

func openPort(path string, baud int) (*port, error) {
	if path == "" {
		return nil, fmt.Errorf("motors.port is not set; %s", portsFound())
	}
	opened, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, explainOpen(path, err)
	}
	p := &port{serial: opened, baud: baud, unsent: make([]byte, 0, 1024)}
	if err := p.takeOver(); err != nil {
		return nil, errors.Join(explainOpen(path, err), opened.Close())
	}
	return p, nil
}

// takeOver makes the library's descriptor non-blocking. The library offers no write timeout and no accessor,
// and a writer goroutine would put a thread's wake-up into every command's latency.
func (p *port) takeOver() error {
	handle := reflect.Indirect(reflect.ValueOf(p.serial)).FieldByName("handle")
	if !handle.CanInt() {
		return errors.New("this version of go.bug.st/serial hides its descriptor; build with the version in Basin's go.mod")
	}
	p.fd = int(handle.Int())
	unix.CloseOnExec(p.fd)
	// The library's TIOCEXCL does not stop root, and on a pty it outlives a killed process. A lock does neither.
	if err := unix.Flock(p.fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return err
	}
	var volume unix.Statfs_t
	if unix.Fstatfs(p.fd, &volume) == nil && volume.Type == unix.DEVPTS_SUPER_MAGIC {
		_ = unix.IoctlSetInt(p.fd, unix.TIOCNXCL, 0)
	}
	return errors.Join(unix.SetNonblock(p.fd, true), p.serial.ResetInputBuffer())
}

func explainOpen(path string, err error) error {
	code := serial.PortErrorCode(-1)
	if portErr, ok := errors.AsType[*serial.PortError](err); ok {
		code = portErr.Code()
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("serial port %s does not exist; plug the device in, or correct motors.port (%s)", path, portsFound())
	case code == serial.PermissionDenied:
		return fmt.Errorf("no permission to open serial port %s; run `sudo usermod -aG dialout $USER` and log in again", path)
	case code == serial.PortBusy, errors.Is(err, unix.EWOULDBLOCK):
		return fmt.Errorf("serial port %s is in use; stop the other program (`fuser -v %[1]s` names it)", path)
	case code == serial.InvalidSerialPort:
		return fmt.Errorf("%s is not a serial port, or does not take this baud rate (%w); check motors.port and motors.baud", path, err)
	}
	return fmt.Errorf("cannot open serial port %s: %w", path, err)
}

func portsFound() string {
	ports, _ := serial.GetPortsList()
	if len(ports) == 0 {
		return "this machine has no serial port; `basin sim` provides one"
	}
	return "this machine has " + strings.Join(ports, ", ")
}

// send writes data whole, now or ahead of the next data, or else returns ErrBlocked and drops it.
func (p *port) send(data []byte) error {
	if len(p.unsent) > 0 {
		if err := p.write(p.unsent); err != nil {
			return err
		}
	}
	return p.write(data)
}

func (p *port) write(data []byte) error {
	n, err := p.serial.Write(data)
	if err != nil && !retryable(err) {
		return ErrVanished
	}
	if n > 0 {
		p.unsent = append(p.unsent[:0], data[n:]...)
	}
	if n < len(data) {
		return ErrBlocked
	}
	return nil
}

// discard drops whatever has not left yet.
func (p *port) discard() {
	p.unsent = p.unsent[:0]
	_ = unix.IoctlSetInt(p.fd, unix.TCFLSH, unix.TCOFLUSH)
}

// receive returns the bytes that have arrived, valid until the next call. The library's Read allocates.
func (p *port) receive() ([]byte, error) {
	n, err := unix.Read(p.fd, p.buffer[:])
	switch {
	case n > 0:
		return p.buffer[:n], nil
	case retryable(err):
		return nil, nil
	}
	return nil, ErrVanished
}

func retryable(err error) bool { return errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) }

// exchange sends a request, and passes what arrives to answered until that returns true.
// It sends the request again after each interval, up to tries times in all.
func (p *port) exchange(ctx context.Context, request []byte, interval time.Duration, tries int, answered func([]byte) bool) error {
	for range tries {
		if err := p.send(request); errors.Is(err, ErrVanished) {
			return err
		}
		for end := time.Now().Add(interval); time.Now().Before(end); {
			if err := ctx.Err(); err != nil {
				return err
			}
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, 20)
			data, err := p.receive()
			if err != nil {
				return err
			}
			if answered(data) {
				return nil
			}
		}
	}
	return errNoAnswer
}

// transit is the time that so many bytes take on the wire, at ten bits each.
func (p *port) transit(bytes int) time.Duration {
	return time.Duration(bytes) * 10 * time.Second / time.Duration(p.baud)
}

// close gives queued bytes a moment to leave and then drops them, for the kernel would wait 30 s.
func (p *port) close() error {
	for range 20 {
		if queued, err := unix.IoctlGetInt(p.fd, unix.TIOCOUTQ); err != nil || queued == 0 {
			return p.serial.Close()
		}
		time.Sleep(5 * time.Millisecond)
	}
	p.discard()
	return p.serial.Close()
}
