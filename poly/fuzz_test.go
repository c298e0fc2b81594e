package poly

import (
	"testing"
)

func FuzzTerms(f *testing.F) {
	f.Add("w^2*s", "-1.5e-3")
	f.Add("1", "2/3")
	f.Fuzz(func(t *testing.T, monomial, number string) {
		p, err := Terms{monomial: number}.Parse(names)
		if err != nil {
			return
		}
		for text, number := range FormatTerms(p, names) {
			if again, err := (Terms{text: number}).Parse(names); len(number) <= maxNumberLength && (err != nil || !Equal(again, p)) {
				t.Fatalf("%v became %v, %v", p, again, err)
			}
		}
	})
}
