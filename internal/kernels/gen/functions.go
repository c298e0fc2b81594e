package main

import "math"

// Registers of the elementwise kernels. A function takes its argument in value and leaves its result there.
const (
	value vec = iota
	paramP
	paramQ
	saved
	power
	series
	tempA
	tempB
	tempC
)

type function struct {
	name string
	body func(writer)
}

// unaries are the functions of kernels.Unary.
var unaries = []function{
	{"Affine", writer.affine},
	{"Clip", func(w writer) { w.apply(maximum, value, paramP, value); w.apply(minimum, value, paramQ, value) }},
	{"Leaky", writer.leaky},
	{"HardSigmoid", func(w writer) { w.affine(); w.limit(0, 1) }},
	{"HardSwish", func(w writer) { w.copy(saved, value); w.affine(); w.limit(0, 1); w.apply(mul, value, value, saved) }},
	{"Exp", func(w writer) { w.affine(); w.exp() }},
	{"Decay", writer.decay},
	{"Sigmoid", func(w writer) { w.constant(saved, 1); w.overLogistic() }},
	{"Swish", func(w writer) { w.copy(saved, value); w.overLogistic() }},
	{"Tanh", writer.tanh},
	{"Elu", writer.elu},
	{"Softplus", writer.softplus},
	{"Erf", writer.erf},
	{"Abs", writer.abs},
	{"Sqrt", func(w writer) { w.sqrt(value, value) }},
}

// binaries are the functions of kernels.Binary, whose second operand is paramP.
var binaries = []function{
	{"Add", lanewise(add)}, {"Sub", lanewise(sub)}, {"Mul", lanewise(mul)}, {"Div", lanewise(div)},
	{"Max", lanewise(maximum)}, {"Min", lanewise(minimum)}, {"PRelu", writer.leaky},
}

func lanewise(op operation) func(writer) { return func(w writer) { w.apply(op, value, value, paramP) } }

// with sets value to the operation of a constant and value, in this order.
func (w writer) with(op operation, c float32) {
	w.constant(tempA, c)
	w.apply(op, value, tempA, value)
}

func (w writer) limit(low, high float32) {
	w.with(maximum, low)
	w.with(minimum, high)
}

func (w writer) affine() {
	w.copy(tempA, paramQ)
	w.multiplyAdd(tempA, value, paramP)
	w.copy(value, tempA)
}

var signBit = float32(math.Copysign(0, -1))

func (w writer) abs() {
	w.constant(tempA, signBit)
	w.apply(and, tempA, tempA, value)
	w.apply(xor, value, value, tempA)
}

// split leaves the positive part of value in saved, and the negative part in value.
func (w writer) split() {
	w.zero(tempA)
	w.apply(maximum, saved, tempA, value)
	w.apply(minimum, value, tempA, value)
}

func (w writer) leaky() {
	w.split()
	w.multiplyAdd(saved, value, paramP)
	w.copy(value, saved)
}

// polynomial sets series to x·(c[0] + c[1]·x + …), by Horner's rule.
func (w writer) polynomial(x vec, c ...float32) {
	sum, next := tempA, tempB
	w.constant(sum, c[len(c)-1])
	for i := len(c) - 2; i >= 0; i-- {
		w.constant(next, c[i])
		w.multiplyAdd(next, sum, x)
		sum, next = next, sum
	}
	w.apply(mul, series, sum, x)
}

// reduceExponent writes value as n·ln 2 + r with |r| ≤ ½ ln 2, and sets power to 2ⁿ and series to eʳ − 1.
// At n = −127 the power is 0, and at n = 128 it is ∞.
func (w writer) reduceExponent() {
	const (
		// Adding this rounds to an integer, and leaves that integer plus the exponent's bias in the lowest bits.
		rounder = 3<<22 + 127
		ln2High = 355.0 / 512 // n times this is exact
	)
	w.constant(tempB, rounder)
	w.copy(power, tempB)
	w.constant(tempA, math.Log2E)
	w.multiplyAdd(power, value, tempA)
	w.apply(sub, tempB, tempB, power)
	for _, part := range []float32{ln2High, math.Ln2 - ln2High} {
		w.constant(tempA, part)
		w.multiplyAdd(value, tempB, tempA)
	}
	w.shiftToExponent(power, power)
	w.polynomial(value, 1, 1.0/2, 1.0/6, 1.0/24, 1.0/120, 1.0/720, 1.0/5040)
}

func (w writer) exp() {
	w.limit(-88, 89)
	w.expInRange()
}

func (w writer) expInRange() {
	w.reduceExponent()
	w.constant(tempA, 1)
	w.apply(add, series, series, tempA)
	w.apply(mul, value, series, power)
}

func (w writer) decay() {
	const grid = 0x1p-76 // adding it rounds to a multiple of 2⁻⁹⁹
	w.apply(sub, value, value, paramQ)
	w.apply(mul, value, value, paramP)
	w.limit(-80, 89)
	w.expInRange()
	w.with(add, grid)
	w.apply(sub, value, value, tempA)
}

// expMinusOne keeps its relative accuracy near 0. It needs value within ±80.
func (w writer) expMinusOne() {
	w.reduceExponent()
	w.constant(tempA, 1)
	w.apply(sub, value, power, tempA)
	w.multiplyAdd(value, power, series)
}

// overLogistic computes saved / (1 + e⁻ˣ).
func (w writer) overLogistic() {
	w.with(xor, signBit)
	w.exp()
	w.with(add, 1)
	w.apply(div, value, saved, value)
}

// tanh computes m / (m + 2) with m = e²ˣ − 1.
func (w writer) tanh() {
	w.apply(add, value, value, value)
	w.limit(-40, 40)
	w.expMinusOne()
	w.copy(saved, value)
	w.with(add, 2)
	w.apply(div, value, saved, value)
}

func (w writer) elu() {
	w.split()
	w.with(maximum, -40)
	w.expMinusOne()
	w.apply(mul, value, value, paramP)
	w.multiplyAdd(value, saved, paramQ)
}

// softplus computes max(x, 0) + ln(1 + e) with e = exp(−|x|), where ln(1 + e) = 2·artanh(s) and s = e / (e + 2) ≤ ⅓.
func (w writer) softplus() {
	w.split()
	w.apply(sub, value, value, saved)
	w.exp()
	w.copy(tempC, value)
	w.with(add, 2)
	w.apply(div, tempC, tempC, value)
	w.apply(mul, value, tempC, tempC)
	w.polynomial(value, 1.0/3, 1.0/5, 1.0/7, 1.0/9, 1.0/11, 1.0/13)
	w.multiplyAdd(tempC, tempC, series)
	w.apply(add, value, tempC, tempC)
	w.apply(add, value, value, saved)
}

// erf follows Abramowitz and Stegun's formula 7.1.26, whose absolute error is below 1.5·10⁻⁷.
func (w writer) erf() {
	w.abs()
	w.copy(saved, tempA) // the sign
	w.constant(tempA, 0.3275911)
	w.constant(tempC, 1)
	w.copy(tempB, tempC)
	w.multiplyAdd(tempB, tempA, value)
	w.apply(div, tempC, tempC, tempB)
	w.apply(mul, value, value, value)
	w.with(xor, signBit)
	w.exp()
	w.polynomial(tempC, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)
	w.apply(mul, value, value, series)
	w.with(sub, 1)
	w.apply(xor, value, value, saved)
}
