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
} eye;

// openEye makes an OpenGL context in memory, and aims it through the model's first camera.
static eye *openEye(const mjModel *model) {
	int width = model->vis.global.offwidth, height = model->vis.global.offheight;
	OSMesaContext mesa = OSMesaCreateContextExt(GL_RGBA, 24, 8, 0, NULL);
	if (mesa == NULL || !OSMesaMakeCurrent(mesa, malloc(4 * width * height), GL_UNSIGNED_BYTE, width, height)) return NULL;
	eye *e = calloc(1, sizeof *e);
	mjv_defaultCamera(&e->camera);
	mjv_defaultOption(&e->option);
	mjv_makeScene(model, &e->scene, 1000);
	mjr_makeContext(model, &e->context, mjFONTSCALE_100);
	mjr_setBuffer(mjFB_OFFSCREEN, &e->context);
	e->camera.type = mjCAMERA_FIXED;
	e->camera.fixedcamid = 0;
	e->scene.flags[mjRND_SKYBOX] = e->scene.flags[mjRND_REFLECTION] = 0;
	return e;
}

static void look(eye *e, const mjModel *model, mjData *data, unsigned char *rgb) {
	mjrRect whole = {0, 0, model->vis.global.offwidth, model->vis.global.offheight};
	mjv_updateScene(model, data, &e->option, NULL, &e->camera, mjCAT_ALL, &e->scene);
	mjr_render(whole, &e->scene, &e->context);
	mjr_readPixels(rgb, NULL, whole, &e->context);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"unsafe"

	"github.com/basin-control/basin/actuators"
)

// engine is a model in MuJoCo, whose joints each have one coordinate. It lasts as long as the process.
type engine struct {
	model *C.mjModel
	// moving is the robot now, and shown the robot as the camera has it, which is earlier.
	moving, shown *C.mjData
	eye           *C.eye
	width, height int

	position, speed, controls []float64 // of moving, in MuJoCo's memory
}

func numbers(first *C.mjtNum, count C.int) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(first)), count)
}

func load(path string) (*engine, error) {
	var message [1024]C.char
	name := C.CString(path)
	defer C.free(unsafe.Pointer(name))
	m := C.mj_loadXML(name, nil, &message[0], C.int(len(message)))
	switch {
	case m == nil:
		return nil, fmt.Errorf("%s: %s", path, strings.Join(strings.Fields(C.GoString(&message[0])), " "))
	case m.ncam == 0 || m.nq != m.njnt:
		return nil, fmt.Errorf("%s: the model needs a camera, and only hinges and slides for joints", path)
	}
	e := &engine{model: m, moving: C.mj_makeData(m), shown: C.mj_makeData(m), eye: C.openEye(m)}
	if e.eye == nil {
		return nil, errors.New("no OpenGL context could be made; install libosmesa6")
	}
	e.width, e.height = int(m.vis.global.offwidth), int(m.vis.global.offheight)
	e.position, e.speed, e.controls = numbers(e.moving.qpos, m.nq), numbers(e.moving.qvel, m.nv), numbers(e.moving.ctrl, m.nu)
	return e, nil
}

func (e *engine) find(kind C.int, name string) C.int {
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return C.mj_name2id(e.model, kind, text)
}

// keyframe returns a named pose.
func (e *engine) keyframe(name string) ([]float64, error) {
	id, n := e.find(C.mjOBJ_KEY, name), e.model.nq
	if id < 0 {
		return nil, fmt.Errorf("the model has no keyframe %q", name)
	}
	return numbers(e.model.key_qpos, e.model.nkey*n)[id*n:][:n], nil
}

// byJoint returns a custom numeric field that has a number for each joint.
func (e *engine) byJoint(name string) ([]float64, error) {
	m, id := e.model, e.find(C.mjOBJ_NUMERIC, name)
	if id < 0 || unsafe.Slice(m.numeric_size, m.nnumeric)[id] != m.nq {
		return nil, fmt.Errorf("the model needs <numeric name=%q> with a number for each joint", name)
	}
	return numbers(m.numeric_data, m.nnumericdata)[unsafe.Slice(m.numeric_adr, m.nnumeric)[id]:][:m.nq], nil
}

// motors describes the model's actuators, each with its range of control.
func (e *engine) motors() (inputs []actuators.Input) {
	ranges := numbers(e.model.actuator_ctrlrange, 2*e.model.nu)
	for i := range e.model.nu {
		inputs = append(inputs, actuators.Input{Name: C.GoString(C.mj_id2name(e.model, C.mjOBJ_ACTUATOR, i)), Low: ranges[2*i], High: ranges[2*i+1]})
	}
	return inputs
}

func (e *engine) step(seconds float64) {
	e.model.opt.timestep = C.mjtNum(seconds)
	C.mj_step(e.model, e.moving)
}

func (e *engine) show(pose []float64) {
	copy(numbers(e.shown.qpos, e.model.nq), pose)
	C.mj_kinematics(e.model, e.shown)
	C.mj_comPos(e.model, e.shown)
	C.mj_camlight(e.model, e.shown)
}

// draw writes the picture of a pose, in rows of red, green and blue from the bottom up.
func (e *engine) draw(rgb []byte, pose []float64) {
	e.show(pose)
	C.look(e.eye, e.model, e.shown, (*C.uchar)(&rgb[0]))
}

// site is a named place: where it is in the plane of the swing, which is the model's xz, and where in the picture.
type site struct {
	name         string
	plane, pixel [2]float64
}

// sites projects the model's sites in a pose. The centre of the top left pixel is (0, 0).
func (e *engine) sites(pose []float64) (sites []site) {
	e.show(pose)
	eye, axes := numbers(e.shown.cam_xpos, 3), numbers(e.shown.cam_xmat, 9)
	focal := float64(e.height) / 2 / math.Tan(float64(*e.model.cam_fovy)*math.Pi/360)
	for i := range e.model.nsite {
		at, seen := numbers(e.shown.site_xpos, 3*e.model.nsite)[3*i:], [3]float64{}
		for k := range 9 {
			seen[k%3] += axes[k] * (at[k/3] - eye[k/3])
		}
		sites = append(sites, site{
			C.GoString(C.mj_id2name(e.model, C.mjOBJ_SITE, i)), [2]float64{at[0], at[2]},
			[2]float64{float64(e.width-1)/2 - focal*seen[0]/seen[2], float64(e.height-1)/2 + focal*seen[1]/seen[2]},
		})
	}
	return sites
}
