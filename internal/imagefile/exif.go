package imagefile

import (
	"bytes"
	"encoding/binary"
)

// exifOf returns the TIFF structure in a JPEG's APP1 segment or a PNG's eXIf chunk, or nil.
func exifOf(data []byte) []byte {
	if chunks, ok := bytes.CutPrefix(data, []byte("\x89PNG\r\n\x1a\n")); ok {
		const frame = 12 // a chunk's length, type and checksum
		for len(chunks) >= frame {
			length := int64(binary.BigEndian.Uint32(chunks))
			if length > int64(len(chunks)-frame) {
				break
			}
			if string(chunks[4:8]) == "eXIf" {
				return chunks[8 : 8+length]
			}
			chunks = chunks[frame+length:]
		}
		return nil
	}
	const startOfImage, startOfScan, app1 = 0xd8, 0xda, 0xe1
	for len(data) >= 4 && (data[0] != 0xff || data[1] != startOfScan) {
		if data[0] != 0xff || data[1] == 0xff || data[1] == 0 || data[1] == startOfImage {
			data = data[1:] // padding, or a marker with no length
			continue
		}
		end := min(2+max(int(binary.BigEndian.Uint16(data[2:])), 2), len(data))
		if tiff, ok := bytes.CutPrefix(data[4:end], []byte("Exif\x00\x00")); ok && data[1] == app1 {
			return tiff
		}
		data = data[end:]
	}
	return nil
}

// orientation returns that tag of the first directory. As for a viewer, a missing or broken one means upright: 1.
func orientation(tiff []byte) int {
	const tag, entrySize, long = 0x0112, 12, 4
	if len(tiff) < 8 {
		return 1
	}
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	start := int64(order.Uint32(tiff[4:]))
	if start+2 > int64(len(tiff)) {
		return 1
	}
	entries := tiff[start+2:]
	for i := range min(int(order.Uint16(tiff[start:])), len(entries)/entrySize) {
		switch entry := entries[i*entrySize:]; {
		case order.Uint16(entry) != tag:
		case order.Uint16(entry[2:]) == long:
			return int(order.Uint32(entry[8:]))
		default:
			return int(order.Uint16(entry[8:]))
		}
	}
	return 1
}
