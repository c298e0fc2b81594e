package compile

import (
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/keypoints/internal/kernels"
)

const (
	windowAttributes = "auto_pad=NOTSET|VALID|SAME_UPPER|SAME_LOWER dilations kernel_shape pads strides "
	reduceAttributes = "axes keepdims noop_with_empty_axes"
	resizeAttributes = "antialias=0 axes cubic_coeff_a exclude_outside extrapolation_value keep_aspect_ratio_policy=stretch " +
		"mode=nearest|linear|cubic nearest_mode=round_prefer_floor|round_prefer_ceil|floor|ceil " +
		"coordinate_transformation_mode=half_pixel|pytorch_half_pixel|align_corners|asymmetric|tf_half_pixel_for_nn"
)

// Operators lists the supported operators in alphabetical order.
func Operators() []string { return slices.Sorted(maps.Keys(operators)) }

var operators = map[string]operator{
	"Conv":              {(*node).conv, windowAttributes + "group"},
	"ConvTranspose":     {(*node).convTranspose, windowAttributes + "group output_padding output_shape"},
	"MaxPool":           {(*node).maxPool, windowAttributes + "ceil_mode storage_order"},
	"AveragePool":       {(*node).averagePool, windowAttributes + "ceil_mode count_include_pad"},
	"GlobalAveragePool": {globalPool((*node).mean), ""},
	"GlobalMaxPool":     {globalPool((*node).largest), ""},
	"Gemm":              {(*node).gemm, "alpha beta broadcast transA transB"},
	"MatMul":            {func(n *node) *value { return n.matMul(n.operand(0), n.operand(1)) }, ""},
	"Resize":            {(*node).resize, resizeAttributes},

	"BatchNormalization":    {(*node).batchNormalization, "epsilon is_test=1 momentum spatial=1 training_mode=0"},
	"InstanceNormalization": {(*node).instanceNormalization, "epsilon"},
	"LayerNormalization":    {(*node).layerNormalization, "axis epsilon stash_type=1"},
	"Softmax":               {alongAxis((*node).softmax), "axis"},
	"LogSoftmax":            {alongAxis((*node).logSoftmax), "axis"},

	"ReduceSum":       {reduction((*node).sum), reduceAttributes},
	"ReduceMean":      {reduction((*node).mean), reduceAttributes},
	"ReduceMax":       {reduction((*node).largest), reduceAttributes},
	"ReduceMin":       {reduction((*node).smallest), reduceAttributes},
	"ReduceProd":      {reduction((*node).productOver), reduceAttributes},
	"ReduceL1":        {reduction((*node).sumOfMagnitudes), reduceAttributes},
	"ReduceL2":        {reduction((*node).norm), reduceAttributes},
	"ReduceSumSquare": {reduction((*node).sumOfSquares), reduceAttributes},
	"ReduceLogSum":    {reduction((*node).logSum), reduceAttributes},
	"ReduceLogSumExp": {reduction((*node).logSumExp), reduceAttributes},

	"Relu":        {func(n *node) *value { return n.clamp(n.operand(0), kernels.ReLU) }, ""},
	"Clip":        {(*node).clip, "max min"},
	"LeakyRelu":   {func(n *node) *value { return n.unary(kernels.Leaky, n.operand(0), n.float("alpha", 0.01), 0) }, "alpha"},
	"Elu":         {func(n *node) *value { return n.unary(kernels.Elu, n.operand(0), n.float("alpha", 1), 1) }, "alpha"},
	"Selu":        {(*node).selu, "alpha gamma"},
	"Celu":        {(*node).celu, "alpha"},
	"Gelu":        {(*node).gelu, "approximate=none|tanh"},
	"HardSigmoid": {(*node).hardSigmoid, "alpha beta"},
	"HardSwish":   {fixedUnary(kernels.HardSwish, 1.0/6, 0.5), ""},
	"Sigmoid":     {fixedUnary(kernels.Sigmoid, 0, 0), ""},
	"Tanh":        {fixedUnary(kernels.Tanh, 0, 0), ""},
	"Softplus":    {fixedUnary(kernels.Softplus, 0, 0), ""},
	"Softsign":    {(*node).softsign, ""},
	"Mish":        {(*node).mish, ""},
	"PRelu":       {(*node).prelu, ""},

	"Exp":        {fixedUnary(kernels.Exp, 1, 0), ""},
	"Erf":        {fixedUnary(kernels.Erf, 0, 0), ""},
	"Sqrt":       {fixedUnary(kernels.Sqrt, 0, 0), ""},
	"Abs":        {fixedUnary(kernels.Abs, 0, 0), ""},
	"Neg":        {func(n *node) *value { return n.negate(n.operand(0)) }, ""},
	"Reciprocal": {func(n *node) *value { return n.binary(kernels.Div, n.scalar(1), n.operand(0)) }, ""},
	"Log":        {scalarUnary(math.Log), ""},
	"Sin":        {scalarUnary(math.Sin), ""},
	"Cos":        {scalarUnary(math.Cos), ""},
	"Atan":       {scalarUnary(math.Atan), ""},
	"Floor":      {scalarUnary(math.Floor), ""},
	"Ceil":       {scalarUnary(math.Ceil), ""},
	"Round":      {scalarUnary(math.RoundToEven), ""},

	"Add":  {arithmetic(kernels.Add), "broadcast"},
	"Sub":  {arithmetic(kernels.Sub), "broadcast"},
	"Mul":  {arithmetic(kernels.Mul), "broadcast"},
	"Div":  {arithmetic(kernels.Div), "broadcast"},
	"Sum":  {arithmetic(kernels.Add), ""},
	"Max":  {arithmetic(kernels.Max), ""},
	"Min":  {arithmetic(kernels.Min), ""},
	"Mean": {(*node).meanOfOperands, ""},
	"Pow":  {(*node).pow, ""},

	"Identity":     {func(n *node) *value { return n.operand(0) }, ""},
	"Dropout":      {(*node).dropout, "is_test=1 ratio seed"},
	"Reshape":      {(*node).reshape, "allowzero"},
	"Flatten":      {(*node).flatten, "axis"},
	"Squeeze":      {(*node).squeeze, "axes"},
	"Unsqueeze":    {(*node).unsqueeze, "axes"},
	"Transpose":    {(*node).transpose, "perm"},
	"Concat":       {(*node).concat, "axis"},
	"Split":        {(*node).split, "axis num_outputs split"},
	"Slice":        {(*node).slice, "axes ends starts"},
	"Gather":       {(*node).gather, "axis"},
	"Expand":       {(*node).expand, ""},
	"Tile":         {(*node).tile, ""},
	"Pad":          {(*node).pad, "mode=constant|edge|reflect|wrap pads value"},
	"DepthToSpace": {(*node).depthToSpace, "blocksize mode=DCR|CRD"},

	"Constant":        {(*node).constantNode, "value_float value_floats value_int value_ints"},
	"ConstantOfShape": {(*node).constantOfShape, "value"},
	"Shape":           {(*node).shapeOf, "end start"},
	"Size":            {(*node).sizeOf, ""},
	"Range":           {(*node).arange, ""},
	"Cast":            {(*node).cast, "saturate to"},
	"CastLike":        {func(n *node) *value { return n.convert(n.operand(0), n.operand(1).kind) }, "saturate"},
	"Mod":             {(*node).mod, "fmod"},
	"Where":           {(*node).where, ""},
	"Equal":           {comparison(func(a, b float64) bool { return a == b }), ""},
	"Less":            {comparison(func(a, b float64) bool { return a < b }), ""},
	"Greater":         {comparison(func(a, b float64) bool { return a > b }), ""},
	"LessOrEqual":     {comparison(func(a, b float64) bool { return a <= b }), ""},
	"GreaterOrEqual":  {comparison(func(a, b float64) bool { return a >= b }), ""},
	"And":             {comparison(func(a, b float64) bool { return a != 0 && b != 0 }), ""},
	"Or":              {comparison(func(a, b float64) bool { return a != 0 || b != 0 }), ""},
	"Not":             {(*node).not, ""},
}
