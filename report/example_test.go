package report_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/report"
)

func Example() {
	file, name, _ := examples.Bundle("pendulum")
	bundle, err := report.OpenBundle(name, file)
	if err != nil {
		log.Fatal(err)
	}
	var page strings.Builder
	if err := bundle.WriteHTML(&page); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Contains(page.String(), "every proof was checked"))
	// Output: true
}
