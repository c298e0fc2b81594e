package onnxfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/basin-control/basin/internal/textfile"
)

// MaxSize is the limit on a model, with its weights.
const MaxSize = 256 << 20

// CheckNotPointer refuses what Git leaves in place of a file that Git LFS has not fetched.
func CheckNotPointer(data []byte) error {
	if bytes.HasPrefix(bytes.TrimPrefix(data, []byte("\ufeff")), []byte("version https://git-lfs.")) {
		return errors.New("this is a Git LFS pointer, not the file itself; fetch that with `git lfs pull`")
	}
	return nil
}

// Read returns a model as one file, with any weights that it keeps in other files put in their places.
func Read(path string) ([]byte, error) {
	data, err := textfile.ReadLimited(path, MaxSize)
	if err != nil {
		return nil, err
	}
	g := gatherer{folder: filepath.Dir(path), size: int64(len(data))}
	whole := Message(data).edit(func(f field) Message { return g.graph(f.body, 0) }, modelGraph)
	if err := cmp.Or(CheckNotPointer(data), g.err); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if !g.gathered {
		return data, nil
	}
	return whole, nil
}

// gatherer fetches external weights.
type gatherer struct {
	folder   string
	size     int64
	gathered bool
	err      error
}

func (g *gatherer) graph(graph Message, depth int) Message {
	if depth > deepest { // the engine refuses it
		return graph
	}
	attribute := func(f field) Message {
		if f.number == attributeGraph {
			return g.graph(f.body, depth+1)
		}
		return g.tensor(f.body)
	}
	return graph.edit(func(f field) Message {
		if f.number == graphInitializer {
			return g.tensor(f.body)
		}
		return f.body.edit(func(f field) Message { return f.body.edit(attribute, attributeTensor, attributeGraph) }, nodeAttribute)
	}, graphInitializer, graphNode)
}

func (g *gatherer) tensor(tensor Message) Message {
	if g.err != nil || tensor.find(tensorLocation).value == 0 {
		return tensor
	}
	var rest Message
	place := map[string]string{}
	for f := range tensor.fields {
		if f.number == tensorExternal {
			place[f.body.text(entryKey)] = f.body.text(entryValue)
		} else if f.number != tensorLocation {
			rest = append(rest, f.whole...)
		}
	}
	data, err := g.fetch(place)
	if g.gathered = true; err != nil {
		g.err = fmt.Errorf("its weights are in %.200q: %w", place["location"], err)
	}
	return rest.Bytes(tensorRaw, data)
}

// fetch reads only inside the model's folder, or a model from elsewhere could copy any file into a bundle.
func (g *gatherer) fetch(place map[string]string) ([]byte, error) {
	folder, err := os.OpenRoot(g.folder)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	name := strings.ReplaceAll(place["location"], `\`, "/")
	info, err := folder.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("there is no such file; copy it into the model's folder, under that name")
	case err != nil || !info.Mode().IsRegular():
		return nil, errors.New("that is not a file inside the model's folder, and links out of it are not followed; copy both files into one folder")
	}
	file, err := folder.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	head := make([]byte, 64)
	n, _ := file.ReadAt(head, 0) // a shorter file is no pointer
	if err := CheckNotPointer(head[:n]); err != nil {
		return nil, err
	}
	offset, errOffset := strconv.ParseInt(cmp.Or(place["offset"], "0"), 10, 64)
	length, errLength := strconv.ParseInt(cmp.Or(place["length"], strconv.FormatInt(info.Size()-offset, 10)), 10, 64)
	if errOffset != nil || errLength != nil || offset < 0 || length < 0 || length > info.Size()-offset {
		return nil, fmt.Errorf("its %d bytes do not hold them all; it is cut short, or belongs to another export", info.Size())
	}
	if g.size += length; g.size > MaxSize {
		return nil, fmt.Errorf("with them the model is past the limit of %d MiB; use a smaller network", MaxSize>>20)
	}
	data := make([]byte, length)
	_, err = file.ReadAt(data, offset)
	return data, err
}
