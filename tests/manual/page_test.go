// Package manual checks the docs: it types the tutorial into a shell, gives the
// examples of BIRD and FRR to those daemons, and follows every link. The TOML
// blocks are loaded by a test of package config.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

const repository = "../.."

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// pages lists the paths of all that a user reads.
func pages(t *testing.T) []string {
	t.Helper()
	top, _ := filepath.Glob(filepath.Join(repository, "*.md"))
	docs, _ := filepath.Glob(filepath.Join(repository, "docs/*.md"))
	if len(top) == 0 || len(docs) == 0 {
		t.Fatal("found no pages")
	}
	return append(top, docs...)
}

var fenced = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```")

// blocks returns the page's fenced blocks of one language.
func blocks(page, language string) (found []string) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		if match[1] == language {
			found = append(found, match[2])
		}
	}
	return found
}
