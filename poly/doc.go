// Package poly is sparse multivariate polynomial algebra, over exact rationals and over float64.
//
// Variables are numbered from 0; their names belong to the caller. Operations return new polynomials and
// never change their operands, except those that say they work in place.
package poly
