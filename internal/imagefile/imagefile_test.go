package imagefile

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/jpeg"
	"image/png"
	"slices"
	"strings"
	"testing"
)

// tagged returns a JPEG and a PNG of 24×16 pixels, stored with their top left block of 8×8 white.
func tagged(t testing.TB, orientation byte) [2][]byte {
	picture := image.NewGray(image.Rect(0, 0, 24, 16))
	for i := range 64 {
		picture.Pix[i/8*24+i%8] = 255
	}
	var j, p bytes.Buffer
	if jpeg.Encode(&j, picture, nil) != nil || png.Encode(&p, picture) != nil {
		t.Fatal("cannot encode")
	}
	const other = "\x00\x01\x03\x00\x01\x00\x00\x00\x18\x00\x00\x00"
	little := "Exif\x00\x00II*\x00\x08\x00\x00\x00\x02\x00" + other + "\x12\x01\x03\x00\x01\x00\x00\x00" + string(orientation) + "\x00\x00\x00"
	big := []byte("eXIfMM\x00*\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00" + string(orientation) + "\x00\x00")
	const afterHeader = 33
	return [2][]byte{
		slices.Concat(j.Bytes()[:2], []byte("\xff\xe1\x00\x05XMP\xff\xff\xe1\x00"), []byte{byte(len(little) + 2)}, []byte(little), j.Bytes()[2:]),
		slices.Concat(p.Bytes()[:afterHeader], []byte{0, 0, 0, byte(len(big) - 4)}, binary.BigEndian.AppendUint32(big, crc32.ChecksumIEEE(big)), p.Bytes()[afterHeader:]),
	}
}

// The EXIF standard defines each value by the sides on which the first row and the first column are shown.
func TestEveryOrientationIsApplied(t *testing.T) {
	for orientation, sides := range []string{"top left", "top left", "top right", "bottom right", "bottom left", "left top", "right top", "right bottom", "left bottom", "top left"} {
		size := image.Pt(24, 16)
		if sides[0] == 'l' || sides[0] == 'r' {
			size = image.Pt(16, 24)
		}
		white := image.Pt(3, 3)
		if strings.Contains(sides, "right") {
			white.X = size.X - 4
		}
		if strings.Contains(sides, "bottom") {
			white.Y = size.Y - 4
		}
		for format, data := range tagged(t, byte(orientation)) {
			picture, err := Decode(data)
			if err != nil {
				t.Fatal(err)
			}
			if red, _, _, _ := picture.At(white.X, white.Y).RGBA(); red < 0xf000 || picture.Bounds().Size() != size || picture.Stored != image.Pt(24, 16) {
				t.Errorf("format %d, orientation %d: the size is %v, and %v is %d", format, orientation, picture.Bounds().Size(), white, red)
			}
		}
	}
}

func TestBadImagesAreRefused(t *testing.T) {
	claiming := func(side uint32) []byte {
		data := tagged(t, 1)[1]
		binary.BigEndian.PutUint32(data[16:], side)
		binary.BigEndian.PutUint32(data[20:], side)
		binary.BigEndian.PutUint32(data[29:], crc32.ChecksumIEEE(data[12:29]))
		return data
	}
	for want, data := range map[string][]byte{
		"not a PNG or JPEG": []byte("GIF89a"), "cut short": tagged(t, 1)[0][:300], "from 1 to 8192": claiming(9000), "cannot hold 8000×8000": claiming(8000),
	} {
		if _, err := Decode(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, data := range tagged(f, 6) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		orientation(data)
		orientation(exifOf(data))
		if picture, err := Decode(data); err == nil && picture.Bounds().Dx()*picture.Bounds().Dy() != picture.Stored.X*picture.Stored.Y {
			t.Fatalf("%v became %v", picture.Stored, picture.Bounds())
		}
	})
}
