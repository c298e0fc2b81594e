package onnxtest

import (
	"math"
	"slices"
)

// image is a value of shape [1, channels, height, width], with the layers that PyTorch would export for it.
type image struct {
	b                       *Builder
	name                    string
	channels, height, width int
}

func newImage(seed uint64, channels, height, width int) image {
	return image{NewBuilder(seed, 1, channels, height, width), Input, channels, height, width}
}

// then applies an operator that keeps the shape.
func (x image) then(op string, operands ...string) image {
	x.name = x.b.Op(op, append([]string{x.name}, operands...)...)
	return x
}

func (x image) relu() image  { return x.then("Relu") }
func (x image) relu6() image { return x.then("Clip", x.b.Scalar(0), x.b.Scalar(6)) }

// weights keep the size of the activations about the same from layer to layer.
func (x image) weights(fanIn int, shape ...int) string {
	bound := float32(math.Sqrt(4 / float64(fanIn)))
	return x.b.Random(-bound, bound, shape...)
}

func windowAttributes(kernel, stride, pad int) []Message {
	return []Message{Ints("kernel_shape", kernel, kernel), Ints("strides", stride, stride), Ints("pads", pad, pad, pad, pad)}
}

func (x image) strided(name string, channels, stride int) image {
	return image{x.b, name, channels, (x.height-1)/stride + 1, (x.width-1)/stride + 1}
}

func (x image) grouped(channels, kernel, stride, groups, dilation int) image {
	weights := x.weights(x.channels/groups*kernel*kernel, channels, x.channels/groups, kernel, kernel)
	attributes := append(windowAttributes(kernel, stride, kernel/2*dilation), Int("group", groups), Ints("dilations", dilation, dilation))
	return x.strided(x.b.Node("Conv", []string{x.name, weights, x.b.Random(-0.1, 0.1, channels)}, attributes...), channels, stride)
}

func (x image) conv(channels, kernel, stride int) image {
	return x.grouped(channels, kernel, stride, 1, 1)
}
func (x image) depthwise(kernel, stride int) image {
	return x.grouped(x.channels, kernel, stride, x.channels, 1)
}

func (x image) pool(op string, kernel, stride int) image {
	return x.strided(x.b.Node(op, []string{x.name}, windowAttributes(kernel, stride, (kernel-1)/2)...), x.channels, stride)
}

func (x image) batchNorm() image {
	parameter := func(low, high float32) string { return x.b.Random(low, high, x.channels) }
	return x.then("BatchNormalization", parameter(0.5, 1.5), parameter(-0.1, 0.1), parameter(-0.1, 0.1), parameter(0.5, 1.5))
}

func (x image) deconv(channels int) image {
	operands := []string{x.name, x.weights(4*x.channels, x.channels, channels, 4, 4), x.b.Random(-0.1, 0.1, channels)}
	return image{x.b, x.b.Node("ConvTranspose", operands, windowAttributes(4, 2, 1)...), channels, 2 * x.height, 2 * x.width}
}

func (x image) upsample(mode string) image {
	coordinates := map[string]string{"nearest": "asymmetric", "linear": "pytorch_half_pixel"}[mode]
	name := x.b.Node("Resize", []string{x.name, "", x.b.Floats([]float32{1, 1, 2, 2}, 4)},
		Text("mode", mode), Text("coordinate_transformation_mode", coordinates), Text("nearest_mode", "floor"))
	return image{x.b, name, x.channels, 2 * x.height, 2 * x.width}
}

func (x image) concat(y image) image {
	x.name, x.channels = x.b.Node("Concat", []string{x.name, y.name}, Int("axis", 1)), x.channels+y.channels
	return x
}

func (x image) average() image {
	return image{x.b, x.b.Op("GlobalAveragePool", x.name), x.channels, 1, 1}
}

// excite is a squeeze-and-excitation block.
func (x image) excite() image {
	return x.then("Mul", x.average().conv(max(1, x.channels/4), 1, 1).relu().conv(x.channels, 1, 1).then("HardSigmoid").name)
}

func (x image) residualBlock(channels, stride int) image {
	y := x.conv(channels, 3, stride).relu().conv(channels, 3, 1)
	if stride > 1 || channels != x.channels {
		x = x.conv(channels, 1, stride)
	}
	return y.then("Add", x.name).relu()
}

func (x image) invertedBlock(channels, expansion, stride int) image {
	y := x.conv(expansion*x.channels, 1, 1).relu6().depthwise(3, stride).relu6().conv(channels, 1, 1)
	if stride == 1 && channels == x.channels {
		y = y.then("Add", x.name)
	}
	return y
}

// softArgmax ends a model with the expected position in each channel.
func (x image) softArgmax() []byte {
	x.name = x.b.Node("Softmax", []string{x.then("Reshape", x.b.Ints(x.channels, -1)).name}, Int("axis", 1))
	return x.finish(x.then("MatMul", x.b.Random(-1, 1, x.height*x.width, 2)).name, x.channels, 2)
}

// regress ends a model with a dense layer on the mean of each channel.
func (x image) regress(outputs int) []byte {
	operands := []string{x.average().then("Flatten").name, x.weights(x.channels, outputs, x.channels), x.b.Random(-1, 1, outputs)}
	return x.finish(x.b.Node("Gemm", operands, Int("transB", 1)), 1, outputs)
}

// finish returns the model with one output, whose shape is declared as an exporter would.
func (x image) finish(output string, shape ...int) []byte {
	x.b.Graph = x.b.Graph.Bytes(12, floatValue(output, shape))
	return x.b.Model(17)
}

// Families returns a network of each usual kind, with random weights.
func Families() []Model {
	return []Model{
		{Name: "residual-3x128x128", File: residual()},
		{Name: "depthwise-3x128x128", File: depthwise()},
		{Name: "excited-3x96x96", File: excited()},
		{Name: "hourglass-1x96x128", File: hourglass()},
		{Name: "thin-1x60x100", File: thin()},
	}
}

// residual is a narrow ResNet with a head of transposed convolutions.
func residual() []byte {
	x := newImage(1, 3, 128, 128).conv(32, 7, 2).relu().pool("MaxPool", 3, 2)
	x = x.residualBlock(32, 1).residualBlock(32, 1).residualBlock(64, 2).residualBlock(64, 1).residualBlock(128, 2).residualBlock(128, 1)
	return x.deconv(64).batchNorm().relu().deconv(32).batchNorm().relu().conv(4, 1, 1).softArgmax()
}

// depthwise is a narrow MobileNetV2.
func depthwise() []byte {
	x := newImage(2, 3, 128, 128).conv(16, 3, 2).relu6().depthwise(3, 1).relu6().conv(16, 1, 1)
	for _, channels := range []int{24, 32, 64} {
		x = x.invertedBlock(channels, 4, 2).invertedBlock(channels, 6, 1)
	}
	return x.conv(256, 1, 1).relu6().regress(8)
}

// excited is like MobileNetV3: wider depthwise windows, HardSwish and squeeze-and-excitation.
func excited() []byte {
	x := newImage(3, 3, 96, 96).conv(16, 3, 2).then("HardSwish")
	for _, stride := range []int{2, 1, 2, 1, 2, 1} {
		channels := x.channels + 16*(stride-1)
		x = x.conv(3*x.channels, 1, 1).then("HardSwish").depthwise(5, stride).then("HardSwish").excite().conv(channels, 1, 1)
	}
	return x.regress(6)
}

// hourglass is a U-Net.
func hourglass() []byte {
	var skips []image
	x := newImage(4, 1, 96, 128)
	for _, channels := range []int{16, 32} {
		skips = append(skips, x.conv(channels, 3, 1).relu())
		x = skips[len(skips)-1].pool("MaxPool", 2, 2)
	}
	x = x.conv(32, 3, 1).relu().grouped(32, 3, 1, 1, 2).relu()
	for i, skip := range slices.Backward(skips) {
		x = x.upsample([]string{"nearest", "linear"}[i]).concat(skip).conv(16, 3, 1).then("LeakyRelu")
	}
	return x.conv(3, 1, 1).softArgmax()
}

// thin is a small heatmap network whose sizes fit no vector.
func thin() []byte {
	x := newImage(5, 1, 60, 100).conv(12, 5, 1).relu().pool("AveragePool", 2, 2).conv(12, 3, 1)
	return x.then("Mul", x.then("Sigmoid").name).conv(12, 3, 1).relu().conv(2, 3, 1).softArgmax()
}

// Tangle returns a builder of a random graph of small layers that share values, so that fusing a layer wrongly or
// reusing its memory too early changes the result. The last of its Results is its output.
func Tangle(seed uint64) *Builder {
	images := []image{newImage(seed, 2, 3+int(seed%7), 3+int(seed%19))}
	b := images[0].b
	pick := func(like func(image) bool) image {
		for {
			if x := images[max(0, len(images)-1-int(2*b.Rand.ExpFloat64()))]; like(x) {
				return x
			}
		}
	}
	for range 14 {
		x := pick(func(image) bool { return true })
		sameSize := pick(func(image) bool { return true })
		same := pick(func(y image) bool { return y.channels == x.channels })
		channels := 1 + b.Rand.IntN(9)
		layers := []func() image{
			x.relu, x.relu6, x.batchNorm, x.excite,
			func() image { return x.conv(channels, 3, 1) },
			func() image { return x.conv(x.channels, 1, 1) },
			func() image { return x.conv(x.channels, 3, 1).then("Add", same.name) },
			func() image { return x.depthwise(3, 1) },
			func() image { return x.deconv(channels).batchNorm().depthwise(3, 2) },
			func() image { return x.upsample("linear").pool("AveragePool", 3, 2) },
			func() image { return x.pool("MaxPool", 3, 1) },
			func() image { return x.concat(sameSize) },
			func() image { return sameSize.concat(x).conv(channels, 1, 1) },
			func() image { return x.then("Add", same.name) },
			func() image { return x.then("Sub", same.name) },
			func() image { return x.then("Mul", same.then("Sigmoid").name) },
			func() image { return x.then("Mul", b.Random(-1, 1, x.channels, 1, 1)) },
			func() image { return x.then("Add", b.Random(-1, 1, x.width)) },
			func() image {
				shape := []int{x.channels, x.height, x.width}
				for i := range shape {
					shape[i] = []int{1, shape[i]}[b.Rand.IntN(2)]
				}
				return x.conv(x.channels, 1, 1).then([]string{"Add", "Sub", "Mul", "Div"}[channels%4], b.Random(1, 2, shape...))
			},
			func() image { return x.then("Mul", b.Scalar(2)).then("Softmax") },
			func() image { return x.then("Identity") },
			func() image { return x.then("Mish") },
		}
		images = append(images, layers[b.Rand.IntN(len(layers))]())
	}
	b.Node("Concat", []string{images[len(images)-1].then("Flatten").name, images[b.Rand.IntN(len(images))].then("Flatten").name}, Int("axis", 1))
	return b
}
