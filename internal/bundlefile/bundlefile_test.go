package bundlefile

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

var sample = Contents{
	Plant: []byte("plant"), Policy: []byte("policy"), Model: []byte("model"),
	Claims: []Claim{{Kind: "ideal", Proofs: map[string]Proof{"positive": {Squares: []Gram{{[]string{"x"}, Matrix{{"0.10000000000000000001"}}}}}}}},
	Frames: []Frame{{[]byte{0, 255}, []float64{0.5}}},
}

func encoded(t testing.TB) []byte {
	t.Helper()
	data, err := sample.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// pack zips names and contents, given in turn.
func pack(entries ...string) []byte {
	var buffer bytes.Buffer
	archive := zip.NewWriter(&buffer)
	for k := 0; k < len(entries); k += 2 {
		w, _ := archive.CreateHeader(&zip.FileHeader{Name: entries[k]})
		_, _ = w.Write([]byte(entries[k+1]))
	}
	_ = archive.Close()
	return buffer.Bytes()
}

// withProofs lists the entries of a bundle whose hashes are right.
func withProofs(proofs string) []string {
	list, _ := json.Marshal(manifest{Format, map[string]string{plantName: digest(nil), policyName: digest(nil), proofsName: digest([]byte(proofs))}})
	return []string{manifestName, string(list), proofsName, proofs, policyName, "", plantName, ""}
}

func TestContentsSurviveEncodingAndSigning(t *testing.T) {
	data := encoded(t)
	if !bytes.Equal(data, encoded(t)) {
		t.Error("the same contents gave other bytes")
	}
	covered, _, _ := Signed(data)
	for _, signature := range []string{"first", "second"} {
		data, _ = WithSignature(data, []byte(signature))
		if got, err := Decode(data); err != nil || !reflect.DeepEqual(got, sample) {
			t.Errorf("got %+v, %v", got, err)
		}
		if list, got, err := Signed(data); err != nil || string(got) != signature || !bytes.Equal(list, covered) {
			t.Errorf("got the signature %q, %v", got, err)
		}
	}
	if _, err := WithSignature(pack(), nil); err == nil {
		t.Error("an empty zip was signed")
	}
}

func TestAlterationsAreNoticed(t *testing.T) {
	for name, entries := range map[string][]string{
		"changed":  append(withProofs("[]")[:7], "other"),
		"missing":  withProofs("[]")[:6],
		"unlisted": append(withProofs("[]"), modelName, "model"),
		"repeated": append(withProofs("[]"), plantName, ""),
	} {
		if _, err := Decode(pack(entries...)); !errors.Is(err, ErrAltered) {
			t.Errorf("%s entry: got %v", name, err)
		}
	}
}

func TestMalformedAndOversizedBundlesAreRefused(t *testing.T) {
	var crowd []string
	for k := range maxEntries + 1 {
		crowd = append(crowd, fmt.Sprint(k), "")
	}
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	_, _ = archive.CreateRaw(&zip.FileHeader{Name: modelName, Method: zip.Deflate, UncompressedSize64: MaxSize + 1})
	_ = archive.Close()
	for want, data := range map[string][]byte{
		"truncated":         encoded(t)[:200],
		"missing or unread": pack(),
		"upgrade basin":     pack(manifestName, `{"format": 3}`),
		"unpacks to more":   bomb.Bytes(),
		"64 entries":        pack(crowd...),
		"65536 bytes":       pack(manifestName, strings.Repeat(" ", maxManifestSize+1)),
		"not a list":        pack(withProofs(`{}`)...),
		"unknown field":     pack(withProofs(`[{"trusted": true}]`)...),
		"more text":         pack(withProofs(`[] []`)...),
		"16 items":          pack(withProofs("[" + strings.Repeat("{},", 1000) + "{}]")...),
		"4000000 values":    pack(withProofs(`[{"saturates": [` + strings.Repeat(`"",`, maxValues+1) + `""]}]`)...),
	} {
		if _, err := Decode(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encoded(f))
	f.Add(pack(withProofs("[]")...))
	f.Add([]byte(`[{"kind": "sampled", "sampling": {"weights": {"held": [[1]]}}}]`))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, bundle := range [][]byte{data, pack(withProofs(string(data))...)} {
			if contents, err := Decode(bundle); err == nil {
				if _, err := contents.Encode(); err != nil {
					t.Error(err)
				}
			}
		}
	})
}
