// Package datafile reads text files of data as they are published: plain, or
// compressed with gzip or bzip2, and perhaps with a byte order mark.
package datafile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Load has read parse a file, and names the file in its error.
func Load[T any](path string, read func(io.Reader) (*T, error)) (*T, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	t, err := read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

// Text unpacks the contents of a file, which it knows by their first bytes.
func Text(r io.Reader) (_ io.Reader, err error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if head, _ := buffered.Peek(3); string(head) == "BZh" {
		r = bzip2.NewReader(buffered)
	} else if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		r, err = gzip.NewReader(buffered)
		if err != nil {
			return nil, err
		}
	}
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop)), nil
}
