package onnxfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// modelWith has a tensor both as a constant and in a node's attribute.
func modelWith(tensor Message) []byte {
	node := Message{}.Text(nodeOp, "Constant").Bytes(nodeAttribute, Message{}.Bytes(attributeTensor, tensor))
	return Message{}.Int(modelVersion, 8).Bytes(modelGraph, Message{}.Bytes(graphInitializer, tensor).Bytes(graphNode, node))
}

func TestWeightsInAnotherFileAreReadOnlyFromTheModelsFolder(t *testing.T) {
	const pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1000\n"
	outer := t.TempDir()
	folder := filepath.Join(outer, "model")
	put := func(path, content string) {
		if err := os.WriteFile(filepath.Join(folder, path), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Mkdir(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	put("weights", "0123456789")
	put("pointer", pointer)
	put("../private", "0123456789")
	if err := os.Symlink("../private", filepath.Join(folder, "link")); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ place, data, refusal string }{
		{"location weights offset 2 length 4", "2345", ""},
		{"location ./weights offset 6", "6789", ""},
		{"location weights offset 8 length 4", "", "cut short"},
		{"location weights length -1", "", "cut short"},
		{"location missing", "", "copy it into the model's folder"},
		{"location pointer length 4", "", "git lfs pull"},
		{"location ../private", "", "not a file inside"},
		{"location link", "", "not a file inside"},
		{"location .", "", "not a file inside"},
	} {
		named := Message{}.Text(tensorName, "w")
		tensor := Message{}.Int(tensorLocation, 1).Text(tensorName, "w")
		for words := strings.Fields(c.place); len(words) > 0; words = words[2:] {
			tensor = tensor.Bytes(tensorExternal, Message{}.Text(entryKey, words[0]).Text(entryValue, words[1]))
		}
		put("net.onnx", string(modelWith(tensor)))
		model, err := Read(filepath.Join(folder, "net.onnx"))
		if c.refusal == "" && !bytes.Equal(model, modelWith(named.Text(tensorRaw, c.data))) || c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("%s: got %q, error %v", c.place, model, err)
		}
	}
	if _, err := Read(filepath.Join(folder, "pointer")); err == nil || !strings.Contains(err.Error(), "Git LFS pointer") {
		t.Errorf("a pointer gave the error %v", err)
	}
}
