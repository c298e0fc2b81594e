//go:build mujoco

package main

/*
#cgo LDFLAGS: -lOSMesa -lmujoco
#include <stdlib.h>
#include <GL/osmesa.h>
#include <mujoco/mujoco.h>

typedef struct {
	mjvScene scene;
	mjvCamera camera;
	mjvOption option;
	mjrContext context;
} studio;

// openStudio makes an OpenGL context in memory, and aims it through the model's first camera.
static studio *openStudio(const mjModel *model) {
	static unsigned char window[4]; // all drawing is off screen
	OSMesaContext mesa = OSMesaCreateContextExt(GL_RGBA, 24, 8, 0, NULL);
	if (mesa == NULL || !OSMesaMakeCurrent(mesa, window, GL_UNSIGNED_BYTE, 1, 1)) return NULL;
	studio *s = calloc(1, sizeof *s);
	mjv_defaultCamera(&s->camera);
	mjv_defaultOption(&s->option);
	mjv_makeScene(model, &s->scene, 1000);
	mjr_makeContext(model, &s->context, mjFONTSCALE_100);
	mjr_setBuffer(mjFB_OFFSCREEN, &s->context);
	s->camera.type = mjCAMERA_FIXED;
	s->camera.fixedcamid = 0;
	s->scene.flags[mjRND_SKYBOX] = s->scene.flags[mjRND_REFLECTION] = 0;
	return s;
}

// renderPart draws a part of a picture of width by height pixels, by narrowing the camera's frustum to it.
static void renderPart(studio *s, const mjModel *model, mjData *data, mjrRect part, int width, int height, unsigned char *rgb) {
	mjv_updateScene(model, data, &s->option, NULL, &s->camera, mjCAT_ALL, &s->scene);
	for (mjvGLCamera *c = s->scene.camera; c < s->scene.camera + 2; c++) {
		float pixel = (c->frustum_top - c->frustum_bottom) / height;
		c->frustum_center += pixel * (part.left + 0.5f * (part.width - width));
		c->frustum_bottom += pixel * part.bottom;
		c->frustum_top = c->frustum_bottom + pixel * part.height;
	}
	mjrRect viewport = {0, 0, part.width, part.height};
	mjr_render(viewport, &s->scene, &s->context);
	mjr_readPixels(rgb, NULL, viewport, &s->context);
}
*/
import "C"

import (
	"errors"
	"image"
	"math"
	"unsafe"

	"gonum.org/v1/gonum/spatial/r3"
)

// shadowBlur is how far a shadow may pass its true outline, in metres, for it is drawn from a coarse map.
const shadowBlur = 0.02

// eye is the model's camera. Drawing in software is slow, so it draws again only where the robot and its shadow are, and were.
type eye struct {
	picture *image.RGBA

	model *C.mjModel
	// shown is the robot as the camera has it, which is earlier than it is.
	shown  *C.mjData
	studio *C.studio
	// wall is the y of the back wall, past which no shadow reaches.
	wall float64
	// stale is where the picture differs from the empty room's.
	stale image.Rectangle
	rgb   []byte
}

func (e *engine) openEye() (*eye, error) {
	m, wall := e.model, e.find(C.mjOBJ_GEOM, "wall")
	if wall < 0 || m.nlight != 1 || *m.light_directional == 0 {
		return nil, errors.New("the model needs a geom named wall, and one light, which is directional")
	}
	whole := image.Rect(0, 0, int(m.vis.global.offwidth), int(m.vis.global.offheight))
	camera := &eye{
		picture: image.NewRGBA(whole), model: m, shown: C.mj_makeData(m), studio: C.openStudio(m),
		wall: vectorAt(m.geom_pos, int(wall)).Y, stale: whole, rgb: make([]byte, 3*whole.Dx()*whole.Dy()),
	}
	if camera.studio == nil {
		return nil, errors.New("no OpenGL context could be made; install libosmesa6")
	}
	return camera, nil
}

// vectorAt reads an array of vectors, and matrixAt one of 3×3 matrices.
func vectorAt(first *C.mjtNum, i int) r3.Vec {
	v := numbers(first, C.int(3*i+3))[3*i:]
	return r3.Vec{X: v[0], Y: v[1], Z: v[2]}
}

func matrixAt(first *C.mjtNum, i int) *r3.Mat { return r3.NewMat(numbers(first, C.int(9*i+9))[9*i:]) }

func (e *eye) show(pose []float64) {
	copy(numbers(e.shown.qpos, e.model.nq), pose)
	C.mj_kinematics(e.model, e.shown)
	C.mj_comPos(e.model, e.shown)
	C.mj_camlight(e.model, e.shown)
}

// draw makes the picture that of a pose, and returns the part of it that may have changed.
func (e *eye) draw(pose []float64) image.Rectangle {
	e.show(pose)
	robot := e.robot()
	changed := robot.Union(e.stale)
	e.render(changed)
	e.stale = robot
	return changed
}

func (e *eye) render(part image.Rectangle) {
	size := e.picture.Rect.Size()
	upwards := C.mjrRect{left: C.int(part.Min.X), bottom: C.int(size.Y - part.Max.Y), width: C.int(part.Dx()), height: C.int(part.Dy())}
	C.renderPart(e.studio, e.model, e.shown, upwards, C.int(size.X), C.int(size.Y), (*C.uchar)(&e.rgb[0]))
	from := e.rgb
	for y := part.Max.Y - 1; y >= part.Min.Y; y-- {
		for row := e.picture.Pix[e.picture.PixOffset(part.Min.X, y):][:4*part.Dx()]; len(row) > 0; row, from = row[4:], from[3:] {
			row[0], row[1], row[2], row[3] = from[0], from[1], from[2], 255
		}
	}
}

// robot returns a part of the picture that holds all that moves, and all the way from there to its shadow on the wall.
func (e *eye) robot() (part image.Rectangle) {
	m, light := e.model, vectorAt(e.shown.light_xdir, 0)
	kinds := unsafe.Slice(m.geom_type, m.ngeom)
	for i, body := range unsafe.Slice(m.geom_bodyid, m.ngeom) {
		if body == 0 {
			continue
		}
		half := vectorAt(m.geom_size, i) // of a box
		switch kinds[i] {
		case C.mjGEOM_BOX:
		case C.mjGEOM_CYLINDER:
			half = r3.Vec{X: half.X, Y: half.X, Z: half.Y}
		default:
			return e.picture.Rect
		}
		for corner := range 8 {
			side := func(bit int, size float64) float64 { return float64(2*(corner>>bit&1)-1) * (size + shadowBlur) }
			at := r3.Add(vectorAt(e.shown.geom_xpos, i), matrixAt(e.shown.geom_xmat, i).MulVec(r3.Vec{X: side(0, half.X), Y: side(1, half.Y), Z: side(2, half.Z)}))
			for _, point := range []r3.Vec{at, r3.Add(at, r3.Scale((e.wall-at.Y)/light.Y, light))} {
				pixel := e.project(point)
				part = part.Union(image.Rect(0, 0, 2, 2).Add(image.Pt(int(math.Floor(pixel[0])), int(math.Floor(pixel[1])))))
			}
		}
	}
	// Colour is kept for squares of four pixels, and Mesa picks a texture's detail for each.
	return image.Rect(part.Min.X&^1, part.Min.Y&^1, (part.Max.X+1)&^1, (part.Max.Y+1)&^1).Intersect(e.picture.Rect)
}

// project returns a point's place in the picture. The centre of the top left pixel is (0, 0).
func (e *eye) project(point r3.Vec) [2]float64 {
	width, height := float64(e.picture.Rect.Dx()), float64(e.picture.Rect.Dy())
	focal := height / 2 / math.Tan(float64(*e.model.cam_fovy)*math.Pi/360)
	seen := matrixAt(e.shown.cam_xmat, 0).MulVecTrans(r3.Sub(point, vectorAt(e.shown.cam_xpos, 0)))
	return [2]float64{(width-1)/2 - focal*seen.X/seen.Z, (height-1)/2 + focal*seen.Y/seen.Z}
}

// site is a named place: where it is in the plane of the swing, which is the model's xz, and where in the picture.
type site struct {
	name         string
	plane, pixel [2]float64
}

func (e *eye) sites(pose []float64) (sites []site) {
	e.show(pose)
	for i := range e.model.nsite {
		at := vectorAt(e.shown.site_xpos, int(i))
		sites = append(sites, site{C.GoString(C.mj_id2name(e.model, C.mjOBJ_SITE, i)), [2]float64{at.X, at.Z}, e.project(at)})
	}
	return sites
}
