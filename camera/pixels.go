package camera

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"gocv.io/x/gocv"
)

// layout is how a device's format arranges its bytes.
type layout int

const (
	packed     layout = iota
	deep              // grey in the low bits of 16
	semiPlanar        // luma, and then half as many rows of both chromas
	planar            // luma, and then each chroma at half the width and height
	compressed        // JPEG
)

// asItIs is for a format that package view takes.
const asItIs gocv.ColorConversionCode = -1

const largestSide = 8192

type pixelFormat struct {
	name   string
	layout layout
	// bytes is of a pixel in the first plane, and bits what counts of them in deep grey.
	bytes, bits int
	toBGR       gocv.ColorConversionCode
}

// formats is in the order of preference. OpenCV names a Bayer pattern by its second row.
var formats = []pixelFormat{
	{"BGR3", packed, 3, 0, asItIs},
	{"RGB3", packed, 3, 0, gocv.ColorBGRToRGB},
	{"YV12", planar, 1, 0, gocv.ColorYUVToBGRYV12},
	{"YU12", planar, 1, 0, gocv.ColorYUVToBGRIYUV},
	{"YUYV", packed, 2, 0, asItIs},
	{"UYVY", packed, 2, 0, gocv.ColorYUVToBGRUYVY},
	{"NV12", semiPlanar, 1, 0, gocv.ColorYUVToBGRNV12},
	{"NV21", semiPlanar, 1, 0, gocv.ColorYUVToBGRNV21},
	{"BA81", packed, 1, 0, gocv.ColorBayerRGToBGR},
	{"GBRG", packed, 1, 0, gocv.ColorBayerGRToBGR},
	{"MJPG", compressed, 0, 0, asItIs},
	{"JPEG", compressed, 0, 0, asItIs},
	{"Y16 ", deep, 2, 16, asItIs},
	{"Y12 ", deep, 2, 12, asItIs},
	{"Y10 ", deep, 2, 10, asItIs},
	{"GREY", packed, 1, 0, asItIs},
	{"GRBG", packed, 1, 0, gocv.ColorBayerGBToBGR},
	{"RGGB", packed, 1, 0, gocv.ColorBayerBGToBGR},
	{"XR24", packed, 4, 0, gocv.ColorBGRAToBGR},
	{"AR24", packed, 4, 0, gocv.ColorBGRAToBGR},
}

func formatNames() (names []string) {
	for _, f := range formats {
		names = append(names, f.name)
	}
	return names
}

// rows is how many of the first plane's would hold the whole frame.
func (f pixelFormat) rows(height int) int {
	if f.layout == planar || f.layout == semiPlanar {
		return height * 3 / 2
	}
	return height
}

// frameBytes is a frame's size in a known format, or zero if that is compressed.
func frameBytes(format string, width, height int) int {
	f := formats[slices.Index(formatNames(), format)]
	return f.rows(height) * width * f.bytes
}

// unpacker turns a device's buffers into pictures of 8-bit grey, YUYV, or blue, green and red. It checks all that
// OpenCV would assert, for a failed assertion aborts the process.
type unpacker struct {
	pixelFormat
	width, height, stride int
	raw, converted        gocv.Mat
}

func newUnpacker(format string, width, height, stride int) (*unpacker, error) {
	i := slices.Index(formatNames(), format)
	if i < 0 {
		return nil, fmt.Errorf("format %q cannot be read; set camera.format to one of %s, or use a pipeline", format, strings.Join(formatNames(), ", "))
	}
	f := formats[i]
	halved := f.rows(height) != height
	if min(width, height) < 2 || max(width, height) > largestSide || (halved || f.bytes == 2 && f.layout == packed) && width%2 != 0 || halved && height%2 != 0 {
		return nil, fmt.Errorf("%d×%d pixels of format %q cannot be read; set camera.width and camera.height to even numbers up to %d", width, height, format, largestSide)
	}
	kind := []gocv.MatType{gocv.MatTypeCV8UC1, gocv.MatTypeCV8UC1, gocv.MatTypeCV8UC2, gocv.MatTypeCV8UC3, gocv.MatTypeCV8UC4}[f.bytes]
	return &unpacker{f, width, height, max(stride, width*f.bytes), gocv.NewMatWithSize(f.rows(height), width, kind), gocv.NewMat()}, nil
}

// unpack returns a picture that lasts until the next call, or nil if the buffer does not hold a whole one.
func (u *unpacker) unpack(buffer []byte) []byte {
	if u.layout == compressed {
		return u.decode(buffer)
	}
	raw, _ := u.raw.DataPtrUint8()
	row, luma := u.width*u.bytes, u.height*u.stride
	if len(buffer) < (u.rows(u.height)-1)*u.stride+row || u.layout == planar && len(buffer) < luma*3/2 {
		return nil
	}
	if u.layout == planar {
		copyRows(raw[:u.height*row], buffer, row, u.stride)
		copyRows(raw[u.height*row:], buffer[luma:], row/2, u.stride/2)
	} else {
		copyRows(raw, buffer, row, u.stride)
	}
	switch {
	case u.layout == deep:
		for i := range len(raw) / 2 {
			raw[i] = byte(min(binary.LittleEndian.Uint16(raw[2*i:])>>(u.bits-8), 0xff))
		}
		return raw[:len(raw)/2]
	case u.toBGR == asItIs:
		return raw
	}
	gocv.CvtColor(u.raw, &u.converted, u.toBGR)
	picture, _ := u.converted.DataPtrUint8()
	return picture
}

// copyRows fills dst with rows that lie stride apart in src.
func copyRows(dst, src []byte, row, stride int) {
	for i := range len(dst) / row {
		copy(dst[i*row:(i+1)*row], src[i*stride:])
	}
}

func (u *unpacker) decode(buffer []byte) []byte {
	if !wholeJPEG(buffer, u.width, u.height) {
		return nil
	}
	_ = u.converted.Close()
	u.converted, _ = gocv.IMDecode(buffer, gocv.IMReadColor|gocv.IMReadIgnoreOrientation)
	if u.converted.Cols() != u.width || u.converted.Rows() != u.height {
		return nil
	}
	picture, _ := u.converted.DataPtrUint8()
	return picture
}

// wholeJPEG reports whether data has a JPEG's start, this size, and an end after its scan. The decoder would make up
// the rest of one that was cut short.
func wholeJPEG(data []byte, width, height int) bool {
	const marker, start, end, scan, baseline, progressive = 0xff, 0xd8, 0xd9, 0xda, 0xc0, 0xc2
	data, started := bytes.CutPrefix(data, []byte{marker, start})
	sized := false
	for started && len(data) >= 9 && data[0] == marker {
		length := 2 + int(binary.BigEndian.Uint16(data[2:]))
		switch kind := data[1]; {
		case kind == marker: // padding
			length = 1
		case kind == scan:
			return sized && bytes.Contains(data, []byte{marker, end})
		case kind >= baseline && kind <= progressive:
			if sized = int(binary.BigEndian.Uint16(data[5:])) == height && int(binary.BigEndian.Uint16(data[7:])) == width; !sized {
				return false
			}
		}
		data = data[min(length, len(data)):]
	}
	return false
}

func (u *unpacker) close() {
	_ = u.raw.Close()
	_ = u.converted.Close()
}
