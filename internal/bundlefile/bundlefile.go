// Package bundlefile reads and writes the zip that holds a policy and its proofs. It checks hashes and sizes,
// and knows nothing of what the proofs mean.
package bundlefile

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"
)

// Format is the newest version of the bundle format. A bundle whose policy is continuous needs only version 1, and says so.
const Format = 2

// MaxSize limits a bundle, both packed and unpacked.
const MaxSize = 128 << 20

// Limits on what is decoded. A few bytes of JSON can stand for a large struct, so MaxSize alone would not bound the memory.
const (
	maxEntries      = 64
	maxManifestSize = 64 << 10
	maxClaims       = 16
	maxFrames       = 1024
	maxValues       = 4_000_000 // in one JSON entry
)

const (
	manifestName  = "manifest.json"
	plantName     = "plant.toml"
	policyName    = "policy.json"
	modelName     = "keypoints.onnx"
	proofsName    = "proofs.json"
	framesName    = "frames.json"
	signatureName = "signature.json"
)

// ErrAltered reports entries that do not match the manifest.
var ErrAltered = errors.New("the bundle was altered or damaged")

// Contents is what a bundle holds.
type Contents struct {
	Plant  []byte
	Policy []byte
	Model  []byte // empty if there is none
	Claims []Claim
	Frames []Frame
}

type manifest struct {
	Format int               `json:"format"`
	SHA256 map[string]string `json:"sha256"`
}

// Encode returns the zip. The same contents give the same bytes.
func (c Contents) Encode() ([]byte, error) {
	entries := map[string][]byte{plantName: c.Plant, policyName: c.Policy}
	var proofsErr, framesErr, manifestErr error
	entries[proofsName], proofsErr = json.Marshal(c.Claims)
	if len(c.Model) > 0 {
		entries[modelName] = c.Model
	}
	if len(c.Frames) > 0 {
		entries[framesName], framesErr = json.Marshal(c.Frames)
	}
	list := manifest{1, map[string]string{}}
	if slices.ContainsFunc(c.Claims, func(c Claim) bool { return c.Discrete != nil }) {
		list.Format = Format
	}
	for name, data := range entries {
		list.SHA256[name] = digest(data)
	}
	entries[manifestName], manifestErr = json.MarshalIndent(list, "", "  ")
	if err := errors.Join(proofsErr, framesErr, manifestErr); err != nil {
		return nil, err
	}
	var buffer bytes.Buffer
	archive := zip.NewWriter(&buffer)
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)})
		if err != nil {
			return nil, err
		}
		if _, err := w.Write(entries[name]); err != nil {
			return nil, err
		}
	}
	err := archive.Close()
	return buffer.Bytes(), err
}

// Decode reads a bundle and checks it against its manifest.
func Decode(data []byte) (Contents, error) {
	entries, err := unzip(data)
	if err != nil {
		return Contents{}, err
	}
	if err := checkManifest(entries); err != nil {
		return Contents{}, err
	}
	c := Contents{Plant: entries[plantName], Policy: entries[policyName], Model: entries[modelName]}
	if c.Claims, err = decodeList[Claim](entries[proofsName], maxClaims); err != nil {
		return c, fmt.Errorf("%s: %w", proofsName, err)
	}
	if frames, ok := entries[framesName]; ok {
		if c.Frames, err = decodeList[Frame](frames, maxFrames); err != nil {
			return c, fmt.Errorf("%s: %w", framesName, err)
		}
	}
	return c, nil
}

// decodeList reads a JSON list of at most limit items, with no unknown field in it and nothing after it.
func decodeList[Item Claim | Frame](data []byte, limit int) ([]Item, error) {
	if bytes.Count(data, []byte(",")) > maxValues {
		return nil, fmt.Errorf("more than the limit of %d values", maxValues)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if token, _ := decoder.Token(); token != json.Delim('[') && string(data) != "null" {
		return nil, errors.New("not a list")
	}
	var items []Item
	for decoder.More() {
		if len(items) == limit {
			return nil, fmt.Errorf("more than the limit of %d items", limit)
		}
		var item Item
		if err := decoder.Decode(&item); err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	if !json.Valid(data) {
		return nil, errors.New("the list is not closed, or there is more text after it")
	}
	return items, nil
}

func unzip(data []byte) (map[string][]byte, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("the bundle is larger than the limit of %d bytes", MaxSize)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, fmt.Errorf("not a bundle, or a truncated one: %w", err)
	}
	if len(archive.File) > maxEntries {
		return nil, fmt.Errorf("not a bundle: it has more than the limit of %d entries", maxEntries)
	}
	entries, room := map[string][]byte{}, uint64(MaxSize)
	for _, file := range archive.File {
		if _, repeated := entries[file.Name]; repeated {
			return nil, fmt.Errorf("%w: it holds %.60q twice", ErrAltered, file.Name)
		}
		if file.UncompressedSize64 > room {
			return nil, fmt.Errorf("the bundle unpacks to more than the limit of %d bytes", MaxSize)
		}
		room -= file.UncompressedSize64
		r, err := file.Open()
		if err == nil {
			entries[file.Name], err = io.ReadAll(r) // the reader refuses more than the declared size
		}
		if err != nil {
			return nil, fmt.Errorf("%w: %.60q: %w", ErrAltered, file.Name, err)
		}
	}
	return entries, nil
}

func checkManifest(entries map[string][]byte) error {
	if len(entries[manifestName]) > maxManifestSize {
		return fmt.Errorf("not a bundle: %s is larger than the limit of %d bytes", manifestName, maxManifestSize)
	}
	var list manifest
	if err := json.Unmarshal(entries[manifestName], &list); err != nil {
		return fmt.Errorf("not a bundle: %s is missing or unreadable: %w", manifestName, err)
	}
	if list.Format < 1 || list.Format > Format {
		return fmt.Errorf("the bundle has format %d and this basin reads %d; upgrade basin", list.Format, Format)
	}
	for _, name := range slices.Concat([]string{plantName, policyName, proofsName}, slices.Sorted(maps.Keys(list.SHA256))) {
		if _, ok := entries[name]; !ok {
			return fmt.Errorf("%w: %.60q is missing", ErrAltered, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		if name != manifestName && name != signatureName && list.SHA256[name] != digest(entries[name]) {
			return fmt.Errorf("%w: %.60q does not match the manifest", ErrAltered, name)
		}
	}
	return nil
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
