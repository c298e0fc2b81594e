// Package textfile reads text that people typed or exported, whatever their editor did to it.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// ReadLimited returns the bytes of a file, and refuses one longer than limit without reading it whole.
func ReadLimited(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var data bytes.Buffer
	info, err := f.Stat()
	if err == nil && info.Size() <= limit { // a pipe or a device has no size to go by
		data.Grow(int(info.Size()) + bytes.MinRead)
		_, err = data.ReadFrom(io.LimitReader(f, limit+1))
	}
	if err != nil {
		return nil, err
	}
	if max(info.Size(), int64(data.Len())) > limit {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d bytes", path, limit)
	}
	return data.Bytes(), nil
}

// Read is ReadLimited followed by Decode.
func Read(path string, limit int64) ([]byte, error) {
	data, err := ReadLimited(path, limit)
	if err != nil {
		return nil, err
	}
	return Decode(path, data)
}

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It takes UTF-8 and UTF-16.
// A legacy code page cannot be told from its bytes, so it is an error, which cites name and the line.
// The result may share its bytes with data.
func Decode(name string, data []byte) ([]byte, error) {
	if order, ok := utf16Order(data); ok {
		var err error
		if data, err = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("%s: broken UTF-16 text: %w", name, err)
		}
	}
	data = bytes.TrimLeft(data, "\ufeff")
	data = bytes.TrimSuffix(data, []byte{0x1a})
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	number := 0
	for line := range bytes.Lines(data) {
		number++
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("%s:%d: this is not UTF-8 or UTF-16 text; save the file as UTF-8", name, number)
		}
	}
	return data, nil
}

// utf16Order recognises UTF-16 by its byte-order mark, or by the zero half of a leading ASCII character.
func utf16Order(data []byte) (unicode.Endianness, bool) {
	switch {
	case len(data) < 2:
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.LittleEndian, true
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, false
}
