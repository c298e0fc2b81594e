package labelling

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/basin-control/basin/camera/view"
)

func TestMarksReplaceThoseOfARigFileAndNothingElse(t *testing.T) {
	marks := []view.Mark{{Pixel: []float64{1, 2.5}, Plane: []float64{-3, 1e-7}}}
	const list = "marks = [\n  { pixel = [1, 2.5], plane = [-3, 1e-07] },\n]\n"
	for before, after := range map[string]string{
		"":          "[camera]\n" + list,
		"rate = 60": "rate = 60\n\n[camera]\n" + list,
		"\ufeff# mine\r\n[camera] # eye\r\nsource = \"0\"\r\n":                                      "# mine\n[camera] # eye\n" + list + "source = \"0\"\n",
		"[camera]\nsource = \"0\"\nmarks = [ # ]\n{pixel=[0,0],plane=[0,0]},\n]\n[loop]\ncpu = 0\n": "[camera]\nsource = \"0\"\n" + list + "[loop]\ncpu = 0\n",
		"[camera]\n[[camera.marks]]\npixel = [0, 0]\nplane = [0, 0]\n# fast\n[loop]\ncpu = 0\n":     "[camera]\n" + list + "# fast\n[loop]\ncpu = 0\n",
		"camera.source = \"0\"\n[loop]\ncpu = 0\n":                                                  "camera.source = \"0\"\ncamera." + list + "[loop]\ncpu = 0\n",
		"bundle = '''\n[camera]\nmarks = 1'''\n":                                                    "bundle = '''\n[camera]\nmarks = 1'''\n\n[camera]\n" + list,
		"camera = { source = \"0\" }\n":                                                             "", // cannot be edited
	} {
		path := filepath.Join(t.TempDir(), "rig.toml")
		if err := os.WriteFile(path, []byte(before), 0o600); err != nil {
			t.Fatal(err)
		}
		err := writeMarks(path, marks)
		got, _ := os.ReadFile(path)
		if after == "" && (err == nil || !strings.Contains(err.Error(), strings.TrimSpace(list)) || string(got) != before) || after != "" && string(got) != after {
			t.Errorf("%q became %q, with the error %v", before, got, err)
		}
	}
}

// format1 is a clicks file of the first format, which every later release must read.
const format1 = `format = 1
video = "0123456789abcdef"
keypoints = ["tip", "Ecke_ü"]
marks = [
  { pixel = [1, 2], plane = [0.25, -1] },
  { pixel = [3, 4] },
]
clicks = [
  { frame = 0, keypoint = "tip", pixel = [73.4, 172], radius = 9.5, exact = true },
  { frame = 7, keypoint = "Ecke_ü", hidden = true },
]
`

func TestAClicksFileIsWrittenAsItWasRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "clicks.toml")
	if err := os.WriteFile(path, []byte(format1), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := readClicks(path, true)
	want := []Click{{Keypoint: "tip", Pixel: []float64{73.4, 172}, Radius: 9.5, Exact: true}, {Frame: 7, Keypoint: "Ecke_ü", Hidden: true}}
	if err != nil || !reflect.DeepEqual(c.Clicks, want) || string(c.text()) != format1 {
		t.Errorf("read %+v, error %v, and wrote\n%s", c, err, c.text())
	}
}

func TestOnlyThePageItselfIsServed(t *testing.T) {
	handler := guard("secret", http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	for _, c := range []struct {
		method, url, header, value string
		want                       int
	}{
		{"GET", "http://127.0.0.1:80/secret/state", "", "", http.StatusOK},
		{"PUT", "http://localhost:80/secret/clicks", "Origin", "http://localhost:80", http.StatusOK},
		{"GET", "http://127.0.0.1:80/", "", "", http.StatusForbidden},
		{"GET", "http://127.0.0.1:80/secrets/frames/0", "", "", http.StatusForbidden},
		{"GET", "http://site.example/secret/frames/0", "", "", http.StatusForbidden},
		{"PUT", "http://127.0.0.1:80/secret/clicks", "Origin", "http://site.example", http.StatusForbidden},
		{"POST", "http://127.0.0.1:80/secret/finish", "Sec-Fetch-Site", "same-site", http.StatusForbidden},
	} {
		request, answer := httptest.NewRequest(c.method, c.url, nil), httptest.NewRecorder()
		request.Header.Set(c.header, c.value)
		if handler.ServeHTTP(answer, request); answer.Code != c.want {
			t.Errorf("%+v got %d", c, answer.Code)
		}
	}
}
