package train

import (
	"github.com/basin-control/basin/internal/onnxfile"
)

const (
	inputName  = "image"
	outputName = "keypoints"

	floatTensor, int64Tensor = onnxfile.Float32, onnxfile.Int64
)

// Attributes.
var integer, integers, text = onnxfile.Int, onnxfile.Ints, onnxfile.Text

// graph is a network being written, with short names for what its layers use. Its methods return the name of the value that they add.
type graph struct{ file *onnxfile.Graph }

func newGraph(inputShape ...int) *graph {
	return &graph{onnxfile.New(onnxfile.Value{Name: inputName, Type: floatTensor, Shape: inputShape})}
}

func (g *graph) floats(values []float32, shape ...int) string {
	return g.file.Float32s(values, shape...)
}

func (g *graph) shape(sizes ...int) string { return g.file.Ints(sizes...) }

func (g *graph) namedNode(name, op string, inputs []string, attributes ...onnxfile.Message) string {
	return g.file.Named(name, op, inputs, attributes...)
}

func (g *graph) node(op string, inputs []string, attributes ...onnxfile.Message) string {
	return g.file.Node(op, inputs, attributes...)
}

func (g *graph) op(op string, inputs ...string) string { return g.file.Op(op, inputs...) }

func (g *graph) reshape(x string, sizes ...int) string { return g.file.Reshape(x, sizes...) }

func (g *graph) scalar(value float32) string { return g.floats([]float32{value}) }

func (g *graph) cast(x string, kind int) string { return g.file.Cast(x, kind) }

// reduce adds a reduction along an axis, of those that take it as an attribute in this opset.
func (g *graph) reduce(op, x string, axis int) string {
	return g.node(op, []string{x}, integers("axes", axis))
}

// topK returns the indices of the greatest entries of a vector.
func (g *graph) topK(x string, count int) string {
	g.op("TopK", x, g.shape(count))
	return g.file.Second()
}

func (g *graph) clip(x string, low, high float32) string {
	return g.op("Clip", x, g.floats([]float32{low}), g.floats([]float32{high}))
}

// affine returns scale·x + shift.
func (g *graph) affine(x string, scale, shift float32) string {
	if scale != 1 {
		x = g.op("Mul", x, g.floats([]float32{scale}))
	}
	if shift != 0 {
		x = g.op("Add", x, g.floats([]float32{shift}))
	}
	return x
}

// slice returns count entries along an axis, from first on.
func (g *graph) slice(x string, axis, first, count int) string {
	return g.op("Slice", x, g.shape(first), g.shape(first+count), g.shape(axis))
}

func (g *graph) concat(axis int, parts ...string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return g.node("Concat", parts, integer("axis", axis))
}

// model returns the file whose output is result, as one row.
func (g *graph) model(result string, outputs int) []byte {
	return g.file.File([]string{g.namedNode(outputName, "Reshape", []string{result, g.shape(1, outputs)})}, 1, outputs)
}
