package compile

import (
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
)

// operator says how to lower one kind of node.
type operator struct {
	variables int // how many of its operands, from the first on, may depend on the input
	lower     func(*node) *value
	// attributes lists those that lower understands, separated by spaces. "name=a|b" also lists the values.
	attributes string
}

// Values of operator.variables.
const (
	none      = 0
	onlyFirst = 1
	every     = math.MaxInt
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
	"Conv":              {onlyFirst, (*node).conv, windowAttributes + "group"},
	"ConvTranspose":     {onlyFirst, (*node).convTranspose, windowAttributes + "group output_padding output_shape"},
	"MaxPool":           {every, (*node).maxPool, windowAttributes + "ceil_mode storage_order"},
	"AveragePool":       {every, (*node).averagePool, windowAttributes + "ceil_mode count_include_pad"},
	"GlobalAveragePool": {every, globalPool((*node).mean), ""},
	"GlobalMaxPool":     {every, globalPool((*node).largest), ""},
	"Gemm":              {every, (*node).gemm, "alpha beta broadcast transA transB"},
	"MatMul":            {every, func(n *node) *value { return n.matMul(n.operand(0), n.operand(1)) }, ""},
	"Resize":            {onlyFirst, (*node).resize, resizeAttributes},
	"Upsample":          {onlyFirst, (*node).resize, "mode=nearest|linear scales"},

	"QuantizeLinear":   {onlyFirst, (*node).quantize, "axis block_size=0 output_dtype=0|2|3 precision=0|1 saturate"},
	"DequantizeLinear": {onlyFirst, (*node).dequantize, "axis block_size=0 output_dtype=0|1|10"},

	"BatchNormalization":    {every, (*node).batchNormalization, "epsilon is_test=1 momentum spatial=1 training_mode=0"},
	"InstanceNormalization": {every, (*node).instanceNormalization, "epsilon"},
	"LayerNormalization":    {every, (*node).layerNormalization, "axis epsilon stash_type=1"},
	"RMSNormalization":      {every, (*node).rmsNormalization, "axis epsilon stash_type=1"},
	"GroupNormalization":    {every, (*node).groupNormalization, "epsilon num_groups stash_type=1"},
	"Softmax":               {every, alongAxis((*node).softmax), "axis"},
	"LogSoftmax":            {every, alongAxis((*node).logSoftmax), "axis"},

	"ReduceSum":       {onlyFirst, reduction((*node).sum), reduceAttributes},
	"ReduceMean":      {onlyFirst, reduction((*node).mean), reduceAttributes},
	"ReduceMax":       {onlyFirst, reduction((*node).largest), reduceAttributes},
	"ReduceMin":       {onlyFirst, reduction((*node).smallest), reduceAttributes},
	"ReduceProd":      {onlyFirst, reduction((*node).productOver), reduceAttributes},
	"ReduceL1":        {onlyFirst, reduction((*node).sumOfMagnitudes), reduceAttributes},
	"ReduceL2":        {onlyFirst, reduction((*node).norm), reduceAttributes},
	"ReduceSumSquare": {onlyFirst, reduction((*node).sumOfSquares), reduceAttributes},
	"ReduceLogSum":    {onlyFirst, reduction((*node).logSum), reduceAttributes},
	"ReduceLogSumExp": {onlyFirst, reduction((*node).logSumExp), reduceAttributes},

	"Relu":        {every, func(n *node) *value { return n.clamp(n.operand(0), kernels.ReLU) }, ""},
	"Clip":        {onlyFirst, (*node).clip, "max min"},
	"LeakyRelu":   {every, func(n *node) *value { return n.unary(kernels.Leaky, n.operand(0), n.float("alpha", 0.01), 0) }, "alpha"},
	"Elu":         {every, func(n *node) *value { return n.unary(kernels.Elu, n.operand(0), n.float("alpha", 1), 1) }, "alpha"},
	"Selu":        {every, (*node).selu, "alpha gamma"},
	"Celu":        {every, (*node).celu, "alpha"},
	"Gelu":        {every, (*node).gelu, "approximate=none|tanh"},
	"HardSigmoid": {every, (*node).hardSigmoid, "alpha beta"},
	"HardSwish":   {every, fixedUnary(kernels.HardSwish, 1.0/6, 0.5), ""},
	"Sigmoid":     {every, fixedUnary(kernels.Sigmoid, 0, 0), ""},
	"Tanh":        {every, fixedUnary(kernels.Tanh, 0, 0), ""},
	"Softplus":    {every, fixedUnary(kernels.Softplus, 0, 0), ""},
	"Softsign":    {every, (*node).softsign, ""},
	"Mish":        {every, (*node).mish, ""},
	"PRelu":       {every, (*node).prelu, ""},

	"Exp":        {every, fixedUnary(kernels.Exp, 1, 0), ""},
	"Erf":        {every, fixedUnary(kernels.Erf, 0, 0), ""},
	"Sqrt":       {every, fixedUnary(kernels.Sqrt, 0, 0), ""},
	"Abs":        {every, fixedUnary(kernels.Abs, 0, 0), ""},
	"Neg":        {every, func(n *node) *value { return n.negate(n.operand(0)) }, ""},
	"Reciprocal": {every, func(n *node) *value { return n.binary(kernels.Div, n.scalar(1), n.operand(0)) }, ""},
	"Log":        {every, scalarUnary(math.Log), ""},
	"Sin":        {every, scalarUnary(math.Sin), ""},
	"Cos":        {every, scalarUnary(math.Cos), ""},
	"Atan":       {every, scalarUnary(math.Atan), ""},
	"Floor":      {every, scalarUnary(math.Floor), ""},
	"Ceil":       {every, scalarUnary(math.Ceil), ""},
	"Round":      {every, scalarUnary(math.RoundToEven), ""},

	"Add":  {every, arithmetic(kernels.Add), "broadcast"},
	"Sub":  {every, arithmetic(kernels.Sub), "broadcast"},
	"Mul":  {every, arithmetic(kernels.Mul), "broadcast"},
	"Div":  {every, arithmetic(kernels.Div), "broadcast"},
	"Sum":  {every, arithmetic(kernels.Add), ""},
	"Max":  {every, arithmetic(kernels.Max), ""},
	"Min":  {every, arithmetic(kernels.Min), ""},
	"Mean": {every, (*node).meanOfOperands, ""},
	"Pow":  {every, (*node).pow, ""},

	"Identity":     {every, func(n *node) *value { return n.operand(0) }, ""},
	"Dropout":      {onlyFirst, (*node).dropout, "is_test=1 ratio seed"},
	"Reshape":      {onlyFirst, (*node).reshape, "allowzero"},
	"Flatten":      {every, (*node).flatten, "axis"},
	"Squeeze":      {onlyFirst, (*node).squeeze, "axes"},
	"Unsqueeze":    {onlyFirst, (*node).unsqueeze, "axes"},
	"Transpose":    {every, (*node).transpose, "perm"},
	"Concat":       {every, (*node).concat, "axis"},
	"Split":        {onlyFirst, (*node).split, "axis num_outputs split"},
	"Slice":        {onlyFirst, (*node).slice, "axes ends starts"},
	"TopK":         {onlyFirst, (*node).topK, "axis k largest sorted"},
	"Gather":       {every, (*node).gather, "axis"},
	"Expand":       {onlyFirst, (*node).expand, ""},
	"Tile":         {onlyFirst, (*node).tile, ""},
	"Pad":          {onlyFirst, (*node).pad, "mode=constant|edge|reflect|wrap pads value"},
	"DepthToSpace": {every, (*node).depthToSpace, "blocksize mode=DCR|CRD"},

	"Constant":        {none, (*node).constantNode, "value_float value_floats value_int value_ints"},
	"ConstantOfShape": {none, (*node).constantOfShape, "value"},
	"Shape":           {every, (*node).shapeOf, "end start"},
	"Size":            {every, (*node).sizeOf, ""},
	"Range":           {none, (*node).arange, ""},
	"Cast":            {every, (*node).cast, "saturate to"},
	"CastLike":        {every, (*node).castLike, "saturate"},
	"Mod":             {none, (*node).mod, "fmod"},
	"Where":           {none, (*node).where, ""},
	"Equal":           {none, comparison(func(a, b float64) bool { return a == b }), ""},
	"Less":            {none, comparison(func(a, b float64) bool { return a < b }), ""},
	"Greater":         {none, comparison(func(a, b float64) bool { return a > b }), ""},
	"LessOrEqual":     {none, comparison(func(a, b float64) bool { return a <= b }), ""},
	"GreaterOrEqual":  {none, comparison(func(a, b float64) bool { return a >= b }), ""},
	"And":             {none, comparison(func(a, b float64) bool { return a != 0 && b != 0 }), ""},
	"Or":              {none, comparison(func(a, b float64) bool { return a != 0 || b != 0 }), ""},
	"Not":             {none, (*node).not, ""},
}
