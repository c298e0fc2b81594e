// Package imagefile reads a PNG or JPEG file as a viewer shows it, with its EXIF orientation applied.
package imagefile

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/draw"
	_ "image/jpeg" // for image.Decode
	_ "image/png"  // for image.Decode

	"github.com/basin-control/basin/internal/textfile"
)

// Limits on an image file.
const (
	MaxSize = 128 << 20
	MaxSide = 8192
	// densest is more pixels than a byte of either format can hold (a blank PNG of one bit a pixel has 8,256).
	// It stops a few bytes from claiming a picture that takes much memory.
	densest = 16384
)

// Picture is an upright image.
type Picture struct {
	image.Image
	// Stored is the size of the pixels in the file, before any quarter turn.
	Stored image.Point
}

// Read decodes the image file at path. Its errors name the file.
func Read(path string) (Picture, error) {
	data, err := textfile.ReadLimited(path, MaxSize)
	if err != nil {
		return Picture{}, err
	}
	picture, err := Decode(data)
	if err != nil {
		return picture, fmt.Errorf("%s: %w", path, err)
	}
	return picture, nil
}

// Decode is Read for a file's bytes.
func Decode(data []byte) (Picture, error) {
	header, _, err := image.DecodeConfig(bytes.NewReader(data))
	switch {
	case errors.Is(err, image.ErrFormat):
		return Picture{}, errors.New("not a PNG or JPEG image; convert it to one")
	case err != nil:
		return Picture{}, fmt.Errorf("the image is damaged or cut short: %w", err)
	case min(header.Width, header.Height) < 1 || max(header.Width, header.Height) > MaxSide:
		return Picture{}, fmt.Errorf("the image is %d×%d, and each side must be from 1 to %d pixels", header.Width, header.Height, MaxSide)
	case header.Width*header.Height/densest > len(data):
		return Picture{}, fmt.Errorf("the image is damaged or cut short: %d bytes cannot hold %d×%d pixels", len(data), header.Width, header.Height)
	}
	stored, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return Picture{}, fmt.Errorf("the image is damaged or cut short: %w", err)
	}
	return Picture{Image: upright(stored, orientation(exifOf(data))), Stored: stored.Bounds().Size()}, nil
}

// upright undoes an EXIF orientation: 2 to 4 are mirrors and the half turn, and 5 to 8 also swap the axes.
func upright(stored image.Image, orientation int) image.Image {
	if orientation < 2 || orientation > 8 {
		return stored
	}
	steps := [...]struct{ mirrorX, mirrorY, swap bool }{
		2: {mirrorX: true}, 3: {mirrorX: true, mirrorY: true}, 4: {mirrorY: true},
		5: {swap: true}, 6: {mirrorY: true, swap: true}, 7: {true, true, true}, 8: {mirrorX: true, swap: true},
	}[orientation]
	size := stored.Bounds().Size()
	from := image.NewRGBA(image.Rectangle{Max: size})
	draw.Draw(from, from.Rect, stored, stored.Bounds().Min, draw.Src)
	shown := from.Rect
	if steps.swap {
		shown = image.Rect(0, 0, size.Y, size.X)
	}
	to := image.NewRGBA(shown)
	for y := range size.Y {
		for x := range size.X {
			u, v := x, y
			if steps.mirrorX {
				u = size.X - 1 - x
			}
			if steps.mirrorY {
				v = size.Y - 1 - y
			}
			if steps.swap {
				u, v = v, u
			}
			to.SetRGBA(u, v, from.RGBAAt(x, y))
		}
	}
	return to
}
