//go:build peers

package main

/*
#cgo CPPFLAGS: -I/usr/include/opencv4
#cgo LDFLAGS: -lopencv_dnn -lopencv_core
#include <stddef.h>
void *opencv_open(const char *model, size_t size, const int *shape, int rank, float *input);
float *opencv_run(void *handle, size_t *length);
void opencv_close(void *handle);
*/
import "C"

import "unsafe"

// openCV is a model in OpenCV's DNN module.
type openCV struct {
	handle unsafe.Pointer
	length C.size_t
}

// newOpenCV loads a model, to be run on this input.
func newOpenCV(model []byte, shape []int, input []float32) *openCV {
	var dimensions []C.int
	for _, n := range shape {
		dimensions = append(dimensions, C.int(n))
	}
	file := (*C.char)(unsafe.Pointer(&model[0]))
	return &openCV{handle: C.opencv_open(file, C.size_t(len(model)), &dimensions[0], C.int(len(shape)), (*C.float)(&input[0]))}
}

// run returns the model's output, or nil if OpenCV cannot load or run it.
func (o *openCV) run() []float32 {
	if o.handle == nil {
		return nil
	}
	output := C.opencv_run(o.handle, &o.length)
	if output == nil {
		return nil
	}
	return unsafe.Slice((*float32)(output), o.length)
}

func (o *openCV) close() { C.opencv_close(o.handle) }
