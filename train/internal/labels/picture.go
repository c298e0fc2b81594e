package labels

import (
	"fmt"
	"image"

	"github.com/basin-control/basin/internal/imagefile"
)

// Picture is an upright image, and its keypoints in pixels from the centre of its top left pixel.
type Picture struct {
	Path   string
	Image  image.Image
	Points [][2]float64
}

// Open finds and reads the image's file, and refuses one of another size than the labels state.
// cornerOrigin says that the labels count from the picture's corner.
func (i Image) Open(cornerOrigin bool) (Picture, error) {
	path, err := i.find()
	if err != nil {
		return Picture{}, err
	}
	file, err := imagefile.Read(path)
	if err != nil {
		return Picture{}, fmt.Errorf("%s: %w", i.Place, err)
	}
	size := file.Bounds().Size()
	if i.size.X > 0 && i.size.Y > 0 && i.size != size {
		cause := "give the pictures as they were labelled, and let the rig file's `crop` or `marks` resize them"
		if i.size == file.Stored {
			cause = "its EXIF orientation turns it, and the labels do not say which way up they were made; remove the tag (`exiftool -Orientation= FILE`), and check with --preview"
		}
		return Picture{}, fmt.Errorf("%s: the labels are for a picture of %d×%d, and %s is %d×%d; %s", i.Place, i.size.X, i.size.Y, path, size.X, size.Y, cause)
	}
	picture := Picture{Path: path, Image: file.Image}
	for _, p := range i.Points {
		if i.fractions {
			p = [2]float64{p[0] * float64(size.X), p[1] * float64(size.Y)}
		}
		if cornerOrigin || i.fractions {
			p = [2]float64{p[0] - 0.5, p[1] - 0.5}
		}
		picture.Points = append(picture.Points, p)
	}
	return picture, nil
}
