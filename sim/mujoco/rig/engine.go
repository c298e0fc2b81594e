//go:build mujoco

package main

/*
#cgo LDFLAGS: -lmujoco
#include <stdlib.h>
#include <mujoco/mujoco.h>
*/
import "C"

import (
	"fmt"
	"strings"
	"unsafe"

	"github.com/basin-control/basin/actuators"
)

// engine is a model in MuJoCo, whose joints each have one coordinate. It lasts as long as the process.
type engine struct {
	model  *C.mjModel
	moving *C.mjData

	position, speed, controls []float64 // of moving, in MuJoCo's memory

	joints []string
	// travels has the upper end of each joint's range, which is zero for one that turns freely.
	travels []float64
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
	e := &engine{model: m, moving: C.mj_makeData(m)}
	e.position, e.speed, e.controls = numbers(e.moving.qpos, m.nq), numbers(e.moving.qvel, m.nv), numbers(e.moving.ctrl, m.nu)
	for i := range m.njnt {
		e.joints, e.travels = append(e.joints, C.GoString(C.mj_id2name(m, C.mjOBJ_JOINT, i))), append(e.travels, numbers(m.jnt_range, 2*m.njnt)[2*i+1])
	}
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
