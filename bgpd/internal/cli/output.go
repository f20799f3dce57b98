package cli

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/util/term"
)

const defaultSocket = config.DefaultControlSocket

// client reaches the daemon that --socket names.
func client(cmd *cobra.Command) *control.Client {
	socket, _ := cmd.Flags().GetString("socket")
	return control.NewClient(cmp.Or(socket, os.Getenv("DBGP_SOCKET"), defaultSocket))
}

func wantsJSON(cmd *cobra.Command) bool {
	on, _ := cmd.Flags().GetBool("json")
	return on
}

// output prints v as JSON under --json, and otherwise calls text.
func output[T any](cmd *cobra.Command, v T, text func(io.Writer) error) error {
	if !wantsJSON(cmd) {
		return text(cmd.OutOrStdout())
	}
	doc, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", term.SafeJSON(doc))
	return err
}

// say prints v as JSON under --json, and otherwise one line.
func say[T any](cmd *cobra.Command, v T, format string, args ...any) error {
	return output(cmd, v, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, term.Safe(fmt.Sprintf(format, args...)))
		return err
	})
}

// warnf prints a warning on standard error.
func warnf(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), "warning:", term.Safe(fmt.Sprintf(format, args...)))
}

// fetch gets one value from the daemon and prints it.
func fetch[T any](cmd *cobra.Command, path string, query url.Values, text func(io.Writer, T) error) error {
	v, err := control.Get[T](cmd.Context(), client(cmd), path, query)
	if err != nil {
		return err
	}
	return output(cmd, v, func(w io.Writer) error { return text(w, v) })
}

// list prints a listing of the daemon's as it arrives: a table with a row for
// each item, or a JSON array with an item on each line.
func list[T any](cmd *cobra.Command, path string, query url.Values, headings []string, row func(*term.Table, T)) error {
	if wantsJSON(cmd) {
		return listJSON(cmd, path, query)
	}
	table := term.NewTable(cmd.OutOrStdout(), headings...)
	err := control.Each(cmd.Context(), client(cmd), path, query, func(item T) error {
		row(table, item)
		return nil
	})
	if err != nil {
		return err
	}
	return table.Flush()
}

func listJSON(cmd *cobra.Command, path string, query url.Values) error {
	w := bufio.NewWriter(cmd.OutOrStdout())
	before, end := "[\n", "[]\n"
	err := control.Each(cmd.Context(), client(cmd), path, query, func(item json.RawMessage) error {
		_, err := fmt.Fprintf(w, "%s%s", before, term.SafeJSON(item))
		before, end = ",\n", "\n]\n"
		return err
	})
	if err == nil {
		_, err = w.WriteString(end)
	}
	return cmp.Or(err, w.Flush())
}
