// Package target prints the sheets of a plant's scene at their true size.
package target

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"codeberg.org/go-pdf/fpdf"

	"github.com/basin-control/basin/plant"
)

// papers has each paper's width and height. Lengths here are in millimetres.
var papers = map[string]fpdf.SizeType{
	"a4": {Wd: 210, Ht: 297}, "a3": {Wd: 297, Ht: 420}, "a2": {Wd: 420, Ht: 594}, "a1": {Wd: 594, Ht: 841}, "a0": {Wd: 841, Ht: 1189},
	"letter": {Wd: 215.9, Ht: 279.4}, "tabloid": {Wd: 279.4, Ht: 431.8},
}

const (
	perMetre = 1000
	// border is what a printer may leave blank.
	border = 8
	// The legend is at the foot of the page, in a grey too pale and lines too fine to move the dot in a camera's picture.
	legendHeight, legendGrey, legendPoints, lineHeight, hairline = 28, 110, 8, 4, 0.2
	rulerLength, rulerStep, tickHeight                           = 100, 10, 2
	// crossReach is the half width of the white cross to which a dot's place is measured, as a share of its radius.
	crossReach = 0.05
)

// PDF returns one page for each of the scene's sheets, on a paper such as "a4" or "letter".
func PDF(p *plant.Plant, paper string) ([]byte, error) {
	size, known := papers[strings.ToLower(paper)]
	switch {
	case !known:
		return nil, fmt.Errorf("there is no paper %q; choose from %s", paper, strings.Join(slices.Sorted(maps.Keys(papers)), ", "))
	case len(p.Scene.Sheets) == 0:
		return nil, fmt.Errorf("%s has nothing to print; give its plant file a [scene.sheets] (docs/scenes.md)", p.Name)
	}
	pdf := fpdf.NewCustom(&fpdf.InitType{UnitStr: "mm", Size: size})
	pdf.SetCatalogSort(true) // with the fixed dates, the same plant gives the same bytes
	pdf.SetCreationDate(time.Unix(0, 0).UTC())
	pdf.SetModificationDate(time.Unix(0, 0).UTC())
	pdf.SetTitle("The target of "+p.Name, true)
	for _, sheet := range p.Scene.Sheets {
		if !fits(sheet, size) {
			return nil, fmt.Errorf("the dot of %s is %.4g mm across, too wide for %s paper; %s", sheet.Name, 2*perMetre*sheet.Radius, paper, remedy(sheet))
		}
		pdf.AddPage()
		drawDot(pdf, sheet, size)
		drawLegend(pdf, p.Name, sheet, size)
	}
	var file bytes.Buffer
	err := pdf.Output(&file)
	return file.Bytes(), err
}

func fits(sheet plant.Sheet, size fpdf.SizeType) bool {
	return perMetre*sheet.Radius <= min(size.Wd/2, size.Ht/2-legendHeight)-border
}

// remedy names the smallest paper that would do.
func remedy(sheet plant.Sheet) string {
	names := slices.SortedFunc(maps.Keys(papers), func(a, b string) int { return int(papers[a].Wd - papers[b].Wd) })
	if i := slices.IndexFunc(names, func(name string) bool { return fits(sheet, papers[name]) }); i >= 0 {
		return "use --paper " + names[i] + ", or a smaller radius"
	}
	return "give it a smaller radius"
}

func drawDot(pdf *fpdf.Fpdf, sheet plant.Sheet, size fpdf.SizeType) {
	x, y, radius := size.Wd/2, size.Ht/2, perMetre*sheet.Radius
	pdf.SetFillColor(0, 0, 0)
	pdf.Circle(x, y, radius, "F")
	pdf.SetDrawColor(255, 255, 255)
	pdf.SetLineWidth(hairline)
	pdf.Line(x-crossReach*radius, y, x+crossReach*radius, y)
	pdf.Line(x, y-crossReach*radius, x, y+crossReach*radius)
}

func drawLegend(pdf *fpdf.Fpdf, owner string, sheet plant.Sheet, size fpdf.SizeType) {
	left, y := (size.Wd-rulerLength)/2, size.Ht-border-legendHeight+tickHeight
	pdf.SetDrawColor(legendGrey, legendGrey, legendGrey)
	pdf.Line(left, y, left+rulerLength, y)
	for along := 0.0; along <= rulerLength; along += rulerStep {
		pdf.Line(left+along, y, left+along, y-tickHeight)
	}
	pdf.SetTextColor(legendGrey, legendGrey, legendGrey)
	pdf.SetFont("Helvetica", "", legendPoints)
	encode := pdf.UnicodeTranslatorFromDescriptor("")
	for _, line := range []string{
		fmt.Sprintf("Print at 100%%, on matt paper. This line is then %d mm long, and the dot %.4g mm across.", rulerLength, 2*perMetre*sheet.Radius),
		fmt.Sprintf("Glue it flat in the middle of a white board %.4g mm square, with level edges.", perMetre*sheet.Card),
		fmt.Sprintf("Put the cross at x = %.6g, y = %.6g, z = %.6g m, facing along (%.2f, %.2f, %.2f).",
			sheet.At[0], sheet.At[1], sheet.At[2], sheet.Facing[0], sheet.Facing[1], sheet.Facing[2]),
		owner + ": " + sheet.Name,
	} {
		y += lineHeight
		line = encode(line)
		pdf.Text((size.Wd-pdf.GetStringWidth(line))/2, y+lineHeight/2, line)
	}
}
