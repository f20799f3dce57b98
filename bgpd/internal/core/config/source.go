package config

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/BurntSushi/toml"
)

// A source is one TOML file: the main one, or one that it includes.
type source struct {
	name  string // as the user gave it, or joined to the name of the file that includes it
	dir   string // absolute; relative paths start here
	size  int
	lines map[string]int
}

// parseSource returns a file and its values.
func parseSource(name string, data []byte) (*source, map[string]any, error) {
	text, err := DecodeText(data)
	if err != nil {
		return nil, nil, &Error{File: name, Message: err.Error()}
	}
	dir, err := filepath.Abs(filepath.Dir(name))
	if err != nil {
		return nil, nil, err
	}
	lines, tooDeep := locate(text)
	if tooDeep > 0 {
		return nil, nil, &Error{File: name, Line: tooDeep, Message: "tables or arrays are nested too deeply; is a ] or } missing?"}
	}
	s, values := &source{name: name, dir: dir, size: len(text), lines: lines}, map[string]any{}
	if _, err := toml.Decode(text, &values); err != nil {
		return nil, nil, syntaxError(name, text, err)
	}
	return s, values, nil
}

// A place is where a value stands in one file.
type place struct {
	file *source
	at   keyPath
}

func (p place) key(k string) place { return place{p.file, p.at.key(k)} }
func (p place) index(i int) place  { return place{p.file, p.at.index(i)} }

// line finds the line of a key, or else of the closest table around it.
func (p place) line() int {
	for at := p.at; len(at) > 0; at = at[:len(at)-1] {
		if n, ok := p.file.lines[at.id()]; ok {
			return n
		}
	}
	return 0
}

func (p place) fault(message string) *Error {
	return &Error{File: p.file.name, Line: p.line(), Key: withoutURLs(p.at.String()), Message: withoutURLs(message)}
}

// placeOf traces a value of the merged document back to its file.
func (d *document) placeOf(at keyPath) place {
	for n := len(at); n > 0; n-- {
		if from, ok := d.included[at[:n].id()]; ok {
			return place{from.file, slices.Concat(from.at, at[n:])}
		}
	}
	return place{d.files[0], at}
}

// where names a value's line in a message, and its file if there are several.
func (d *document) where(at keyPath) string {
	p := d.placeOf(at)
	if len(d.files) == 1 {
		return fmt.Sprintf("line %d", p.line())
	}
	return fmt.Sprintf("line %d of %s", p.line(), p.file.name)
}
