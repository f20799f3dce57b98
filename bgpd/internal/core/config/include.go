package config

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const includeKey = "include"

// namedSections hold definitions, each of which stands whole in one file. Two
// peers' files that both define [policy.in] must not get each other's rules.
var namedSections = []string{"group", "policy", "prefix-list", "as-list"}

// An includer merges a file, and all that it includes, into one tree of values.
type includer struct {
	doc    *document
	values map[string]any
	room   int             // bytes that further files may have
	seen   map[string]bool // by real path
	open   []*source       // the files that led to the one being read
}

// readIncludes gives root the values of every file.
func (*Config) readIncludes(root *table) {
	d := root.doc
	d.included = map[string]place{}
	in := includer{doc: d, values: map[string]any{}, room: maxFileSize - d.main.size, seen: map[string]bool{}}
	in.add(d.main, root.values)
	root.values = in.values
	root.asked = append(root.asked, includeKey) // for the hints
}

// add merges one file, and then those that it names.
func (in *includer) add(file *source, values map[string]any) {
	in.doc.files = append(in.doc.files, file)
	patterns, isArray := values[includeKey].([]any)
	if single, ok := values[includeKey]; ok && !isArray {
		patterns = []any{single}
	}
	delete(values, includeKey)
	in.merge(in.values, nil, values, place{file: file})

	in.open = append(in.open, file)
	for i, pattern := range patterns {
		at := place{file: file}.key(includeKey).index(i)
		if err := in.include(file, pattern); err != nil {
			in.doc.unmerged = append(in.doc.unmerged, at.fault(err.Error()))
		}
	}
	in.open = in.open[:len(in.open)-1]
}

// include adds the files that one pattern in the file from stands for.
func (in *includer) include(from *source, value any) error {
	pattern, err := asFileName(value)
	if err != nil {
		return err
	}
	start := filepath.Dir(from.name)
	if filepath.IsAbs(pattern) {
		start = "/"
	}
	names, err := expand(start, strings.Split(filepath.Clean(pattern), "/"))
	if err != nil {
		return err
	}
	if len(names) == 0 {
		in.doc.warnf("%s: include %q matches no file", from.name, pattern)
	}
	for _, name := range names {
		if err := in.includeFile(name); err != nil {
			return err
		}
	}
	return nil
}

func (in *includer) includeFile(name string) error {
	resolved := realPath(name)
	if i := slices.IndexFunc(in.open, func(s *source) bool { return realPath(s.name) == resolved }); i >= 0 {
		var cycle []string
		for _, s := range in.open[i:] {
			cycle = append(cycle, s.name)
		}
		return fmt.Errorf("forms a cycle: %s includes %s", strings.Join(cycle, " includes "), name)
	}
	if in.seen[resolved] {
		return nil
	}
	in.seen[resolved] = true
	data, _, err := readRegularFile(name, maxFileSize)
	if err != nil {
		return err
	}
	in.room -= len(data)
	if in.room < 0 {
		return fmt.Errorf("with %s the config's files are larger than %d MiB together", name, maxFileSize>>20)
	}
	file, values, err := parseSource(name, data)
	if err != nil {
		in.doc.unmerged = append(in.doc.unmerged, err) // it names its own file and line
		return nil
	}
	if len(data) == 0 { // as after a script that failed; a reload would remove its neighbours
		in.doc.warnf("the included file %s is empty", name)
	}
	in.add(file, values)
	return nil
}

// realPath is the same for all names that links give a file. A file that cannot
// be found keeps its name, and fails when it is read.
func realPath(name string) string {
	if absolute, err := filepath.Abs(name); err == nil {
		name = absolute
	}
	if resolved, err := filepath.EvalSymlinks(name); err == nil {
		return resolved
	}
	return name
}

// expand returns the files below path that a pattern's elements match, in the order
// of their names. Unlike filepath.Glob it fails on a directory that is missing or
// cannot be read, which would else remove every neighbour in it at the next reload.
func expand(path string, elements []string) ([]string, error) {
	if len(elements) == 0 {
		return []string{path}, nil
	}
	element, rest := elements[0], elements[1:]
	if !strings.ContainsAny(element, "*?[") {
		return expand(filepath.Join(path, element), rest)
	}
	if _, err := filepath.Match(element, ""); err != nil {
		return nil, fmt.Errorf("%q: %w", element, err)
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		matches, _ := filepath.Match(element, entry.Name())
		hidden := entry.Name()[0] == '.' && element[0] != '.' // such as an editor's lock file
		if !matches || hidden {
			continue
		}
		name := filepath.Join(path, entry.Name())
		info, err := os.Stat(name)
		if err != nil {
			return nil, err
		}
		if wantsDirectory := len(rest) > 0; info.IsDir() != wantsDirectory {
			continue
		}
		below, err := expand(name, rest)
		if err != nil {
			return nil, err
		}
		names = append(names, below...)
	}
	return names, nil
}

// merge adds a file's table to the document's table at the same keys. Arrays of
// tables add up, and any other value may be set once.
func (in *includer) merge(into map[string]any, at keyPath, values map[string]any, from place) {
	holdsDefinitions := len(at) == 1 && slices.Contains(namedSections, at[0].key)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		old, exists := into[key]
		oldTable, wasTable := old.(map[string]any)
		newTable, isTable := values[key].(map[string]any)
		oldArray, wasArray := asTables(old)
		newArray, isArray := asTables(values[key])
		switch {
		case !exists:
			into[key] = values[key]
			in.doc.included[at.key(key).id()] = from.key(key)
		case wasTable && isTable && !holdsDefinitions:
			in.merge(oldTable, at.key(key), newTable, from.key(key))
		case wasArray && isArray:
			into[key] = append(oldArray, newArray...)
			for i := range newArray {
				in.doc.included[at.key(key).index(len(oldArray)+i).id()] = from.key(key).index(i)
			}
		default:
			in.doc.unmerged = append(in.doc.unmerged, from.key(key).fault("is already defined on "+in.doc.where(at.key(key))))
		}
	}
}

// readRegularFile is readFile that refuses a pipe or a device, on which a reload could wait for ever.
func readRegularFile(path string, limit int64) ([]byte, fs.FileMode, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	}
	if !info.Mode().IsRegular() {
		return nil, 0, fmt.Errorf("%s is not a regular file", path)
	}
	data, err := readFile(path, limit)
	return data, info.Mode(), err
}
