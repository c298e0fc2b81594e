package actuators

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// usbSlack is the default of Config.SlackMS on a USB port: two of the host controller's microframes.
const usbSlack = 250 * time.Microsecond

// ttyClass is where the kernel describes serial ports.
var ttyClass = "/sys/class/tty"

// adapter is the kernel's directory for a serial port's device, or empty if it has none.
type adapter string

func findAdapter(port string) adapter {
	node, err := filepath.EvalSymlinks(port)
	if err != nil {
		return ""
	}
	dir, _ := filepath.EvalSymlinks(filepath.Join(ttyClass, filepath.Base(node), "device"))
	return adapter(dir)
}

func (a adapter) onUSB() bool { return strings.Contains(string(a), "/usb") }

// isUART reports whether the bytes cross a plain wire: the port is the board's own, or a converter's, and not a device's own USB.
func (a adapter) isUART() bool {
	return a != "" && (!a.onUSB() || strings.HasPrefix(filepath.Base(string(a)), "ttyUSB"))
}

// hurry lowers an FTDI chip's latency timer, which holds each short answer back for 16 ms. It returns a warning if it cannot.
func (a adapter) hurry(fd int) (warnings []string) {
	timer := filepath.Join(string(a), "latency_timer")
	held := func() int {
		text, _ := os.ReadFile(timer)
		ms, _ := strconv.Atoi(strings.TrimSpace(string(text)))
		return ms
	}
	if a == "" || held() <= 1 {
		return nil
	}
	if askLowLatency(fd); held() > 1 {
		_ = os.WriteFile(timer, []byte("1"), 0)
	}
	if ms := held(); ms > 1 {
		return []string{fmt.Sprintf("the USB adapter holds answers back for %d ms, which may end a flight in `link_late`; run `echo 1 | sudo tee %s`", ms, timer)}
	}
	return nil
}

// askLowLatency sets ASYNC_LOW_LATENCY, which needs no privilege, and for which ftdi_sio sets its timer to 1 ms.
func askLowLatency(fd int) {
	const lowLatency = 1 << 13
	var info struct { // struct serial_struct, with room to spare
		kind, line, port, irq, flags int32
		_                            [16]uint64
	}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.TIOCGSERIAL, uintptr(unsafe.Pointer(&info))); errno == 0 {
		info.flags |= lowLatency
		_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.TIOCSSERIAL, uintptr(unsafe.Pointer(&info)))
	}
}

func (c Config) slack(a adapter) time.Duration {
	switch {
	case c.SlackMS != nil:
		return time.Duration(*c.SlackMS * float64(time.Millisecond))
	case a.onUSB():
		return usbSlack
	}
	return 0
}
