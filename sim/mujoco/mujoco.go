//go:build mujoco

package mujoco

/*
#cgo LDFLAGS: -lmujoco
#include <stdlib.h>
#include <string.h>
#include <mujoco/mujoco.h>

// load compiles a model from memory, through a virtual file system of one file.
static mjModel *load(const void *xml, int size, char *error, int errorSize) {
	mjModel *model = NULL;
	mjVFS *files = malloc(sizeof *files);
	if (files == NULL) return NULL;
	mj_defaultVFS(files);
	if (mj_makeEmptyFileVFS(files, "model.xml", size) == 0) {
		memcpy(files->filedata[0], xml, size);
		model = mj_loadXML("model.xml", files, error, errorSize);
	}
	mj_deleteVFS(files);
	free(files);
	return model;
}

// text returns a custom text field, or NULL.
static const char *text(const mjModel *model, const char *name) {
	int id = mj_name2id(model, mjOBJ_TEXT, name);
	return id < 0 ? NULL : model->text_data + model->text_adr[id];
}
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/basin-control/basin/internal/textfile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim"
)

// physics is a compiled model. Each of its numbers is paired with its place in the plant's vectors.
type physics struct {
	model          *C.mjModel
	data           *C.mjData
	longestStep    float64
	states, inputs []binding
}

type binding struct {
	value *C.mjtNum
	index int
}

// Load compiles an MJCF model of the plant. The model must be whole: it can include no other file.
func Load(mjcf []byte, p *plant.Plant) (sim.Physics, error) {
	mjcf, err := textfile.Decode("the model", mjcf)
	if err != nil || len(mjcf) == 0 {
		return nil, errors.Join(errors.New("the model is not MJCF text"), err)
	}
	var message [1024]C.char
	model := C.load(unsafe.Pointer(&mjcf[0]), C.int(len(mjcf)), &message[0], C.int(len(message)))
	if model == nil {
		return nil, fmt.Errorf("MuJoCo cannot load the model: %s", strings.Join(strings.Fields(C.GoString(&message[0])), " "))
	}
	m := &physics{model: model, data: C.mj_makeData(model), longestStep: float64(model.opt.timestep)}
	runtime.AddCleanup(m, func(data *C.mjData) { C.mj_deleteData(data); C.mj_deleteModel(model) }, m.data)
	if err := errors.Join(m.bindStates(p), m.bindInputs(p)); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *physics) bindStates(p *plant.Plant) error {
	var names []string
	for _, field := range []struct {
		name   string
		values []C.mjtNum
	}{{"qpos", unsafe.Slice(m.data.qpos, m.model.nq)}, {"qvel", unsafe.Slice(m.data.qvel, m.model.nv)}, {"act", unsafe.Slice(m.data.act, m.model.na)}} {
		key := C.CString(field.name)
		listed := strings.Fields(C.GoString(C.text(m.model, key)))
		C.free(unsafe.Pointer(key))
		if len(listed) != len(field.values) {
			return fmt.Errorf(`the model has %d entries in %s and names %d; list the plant's state for each in <custom><text name=%[2]q data="…"/></custom>`,
				len(field.values), field.name, len(listed))
		}
		for i, name := range listed {
			m.states = append(m.states, binding{&field.values[i], slices.Index(p.States, name)})
		}
		names = append(names, listed...)
	}
	if !slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(slices.Values(p.States))) {
		return fmt.Errorf("the model's qpos, qvel and act name %v, and the states of %s are %v; name each once", names, p.Name, p.States)
	}
	return nil
}

func (m *physics) bindInputs(p *plant.Plant) error {
	controls := unsafe.Slice(m.data.ctrl, m.model.nu)
	for i, input := range p.Inputs {
		name := C.CString(input)
		id := C.mj_name2id(m.model, C.mjOBJ_ACTUATOR, name)
		C.free(unsafe.Pointer(name))
		if id < 0 {
			return fmt.Errorf("the model has no actuator named %q; name one after each of the plant's inputs", input)
		}
		m.inputs = append(m.inputs, binding{&controls[id], i})
	}
	return nil
}

// Advance takes equal steps, none longer than the model's own timestep.
func (m *physics) Advance(x, u []float64, span time.Duration) {
	for _, state := range m.states {
		*state.value = C.mjtNum(x[state.index])
	}
	for _, input := range m.inputs {
		*input.value = C.mjtNum(u[input.index])
	}
	steps := math.Ceil(span.Seconds() / m.longestStep)
	m.model.opt.timestep = C.mjtNum(span.Seconds() / steps)
	for range int(steps) {
		C.mj_step(m.model, m.data)
	}
	for _, state := range m.states {
		x[state.index] = float64(*state.value)
	}
	runtime.KeepAlive(m)
}
