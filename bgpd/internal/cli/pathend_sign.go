package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	pathendfeature "dbgp/bgpd/internal/feature/pathend"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy/pathend"
)

func writeFile(path string, data []byte) error {
	return writeOutput(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

func keygenCommand() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "keygen --out FILE",
		Short:   "Make an ECDSA P-256 key in FILE, and its public half in FILE.pub",
		Example: "  dbgpd pathend keygen --out as64510.key",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if out == "" {
				return usagef("--out is required")
			}
			public, err := writeKey(out)
			if err != nil {
				return err
			}
			result := map[string]string{"key_file": out, "public_key_file": out + ".pub", "public_key": public.String()}
			return say(cmd, result, "Wrote %s and %[1]s.pub. The public key is %v", out, public)
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the `FILE` for the private key; it must not exist")
	return cmd
}

func writeKey(path string) (pathend.PublicKey, error) {
	key, text, err := pathend.GenerateKey()
	if err != nil {
		return "", err
	}
	public, err := pathend.PublicKeyOf(key)
	if err != nil {
		return "", err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return "", fmt.Errorf("%s exists, and a key is never overwritten", path)
	} else if err != nil {
		return "", err
	}
	_, err = f.Write(text)
	err = cmp.Or(err, f.Sync(), f.Close(), writeFile(path+".pub", []byte(public.String()+"\n")))
	if err != nil {
		_ = os.Remove(path) // it is ours, and of no use
	}
	return public, err
}

// recordFlags are the contents of a record, as typed.
type recordFlags struct {
	asn, time           string
	neighbors, prefixes []string
	transit, deleted    bool
}

func parseASNs(text string) (list []attrs.ASN, err error) {
	for _, word := range regexp.MustCompile(`(?i)(AS )?[^,\s]+`).FindAllString(text, -1) {
		asn, err := config.ParseASN(word)
		if err != nil {
			return nil, err
		}
		list = append(list, asn)
	}
	return list, nil
}

func (f *recordFlags) record() (r pathend.Record, err error) {
	r = pathend.Record{Time: time.Now(), Deleted: f.deleted, Transit: f.transit && !f.deleted}
	r.ASN, err = config.ParseASN(f.asn)
	if err != nil {
		return r, fmt.Errorf("--asn: %w", err)
	}
	if f.time != "" {
		r.Time, err = time.Parse(time.RFC3339, f.time)
		if err != nil {
			return r, fmt.Errorf("--time: %q is not a time such as 2026-01-31T12:00:00Z", f.time)
		}
	}
	r.Neighbors, err = parseASNs(strings.Join(f.neighbors, ","))
	if err != nil {
		return r, fmt.Errorf("--neighbors: %w", err)
	}
	for _, text := range f.prefixes {
		prefixText, neighborText, found := strings.Cut(text, "=")
		if !found {
			return r, fmt.Errorf("--prefix: %q is not PREFIX=ASN,ASN", text)
		}
		prefix, prefixErr := config.ParsePrefix(prefixText)
		neighbors, err := parseASNs(neighborText)
		err = cmp.Or(prefixErr, err)
		if err != nil {
			return r, fmt.Errorf("--prefix: %w", err)
		}
		r.Prefixes = append(r.Prefixes, pathend.PrefixRule{Prefix: prefix, Neighbors: neighbors})
	}
	if !r.Deleted && len(r.Neighbors)+len(r.Prefixes) == 0 {
		return r, errors.New("give --neighbors, --prefix or --delete: a record with no neighbors rejects all of the AS's routes")
	}
	return r, r.Check()
}

func signCommand() *cobra.Command {
	var contents recordFlags
	var keyFile, out string
	cmd := &cobra.Command{
		Use:   "sign --key FILE --asn ASN --neighbors ASN,... --out FILE",
		Short: "Write a signed record of an AS's neighbors",
		Example: `  dbgpd pathend sign --key as64510.key --asn 64510 --neighbors 64501,64502 --transit=false --out as64510.der
  dbgpd pathend sign --key as64510.key --asn 64510 --neighbors 64501 --prefix 203.0.113.0/24=64502 --out as64510.der
  dbgpd pathend sign --key as64510.key --asn 64510 --delete --out as64510.der`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if keyFile == "" || contents.asn == "" || out == "" {
				return usagef("--key, --asn and --out are required")
			}
			record, err := contents.record()
			if err != nil {
				return usagef("%v", err)
			}
			signed, err := signTo(out, record, keyFile)
			if err != nil {
				return err
			}
			shown := pathendfeature.DescribeRecord(signed.Record, "signed")
			if signed.Deleted {
				shown.State = "deleted"
			}
			return output(cmd, shown, func(w io.Writer) error { return printRecords(w, shown) })
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&keyFile, "key", "", "the `FILE` with the AS's private key")
	flags.StringVar(&contents.asn, "asn", "", "the `ASN` that the record is for")
	flags.StringArrayVar(&contents.neighbors, "neighbors", nil, "the approved neighbors, as `ASN,...`")
	flags.StringArrayVar(&contents.prefixes, "prefix", nil, "the neighbors to approve instead for one prefix and all inside it, as `PREFIX=ASN,...`; repeatable")
	flags.BoolVar(&contents.transit, "transit", true, "the AS carries transit; with --transit=false it may only be the origin of a path")
	flags.BoolVar(&contents.deleted, "delete", false, "sign a deletion of the AS's record")
	flags.StringVar(&contents.time, "time", "", "the record's `TIME` in RFC 3339 form (default now)")
	flags.StringVar(&out, "out", "", "the `FILE` to write")
	return cmd
}

func holdsPrivateKey(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	text, _ := config.ReadKeyFile(path)
	return strings.Contains(text, "PRIVATE KEY")
}

func signTo(out string, record pathend.Record, keyFile string) (*pathend.Signed, error) {
	text, err := config.ReadKeyFile(keyFile)
	if err != nil {
		return nil, err
	}
	key, err := pathend.ParsePrivateKey([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", keyFile, err)
	}
	if holdsPrivateKey(out) {
		return nil, fmt.Errorf("%s holds a private key, and a key is never overwritten", out)
	}
	signed, err := pathend.Sign(record, key)
	if err != nil {
		return nil, err
	}
	return signed, writeFile(out, signed.Bytes())
}

func readRecord(path string) (*pathend.Signed, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	der, err := io.ReadAll(io.LimitReader(f, pathend.MaxRecordSize+1))
	if err != nil {
		return nil, err
	}
	signed, err := pathend.Parse(der)
	if err == nil {
		err = signed.Verify()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return signed, nil
}

func repositoryClients(urls []string) (clients []*pathend.Client, err error) {
	for _, url := range urls {
		client, err := pathend.NewClient(url)
		if err != nil {
			return nil, usagef("--repository: %v", err)
		}
		clients = append(clients, client)
	}
	return clients, nil
}

type publication struct {
	Repository string    `json:"repository"`
	ASN        attrs.ASN `json:"asn"`
	Result     string    `json:"result"`
	Error      string    `json:"error,omitempty"`
}

func publishCommand() *cobra.Command {
	var urls []string
	cmd := &cobra.Command{
		Use:     "publish FILE... --repository URL",
		Short:   "Upload signed records to repositories",
		Example: "  dbgpd pathend publish as64510.der --repository http://192.0.2.10:8323",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, files []string) error {
			if len(urls) == 0 {
				return usagef("--repository is required")
			}
			clients, err := repositoryClients(urls)
			if err != nil {
				return err
			}
			return publish(cmd, files, clients)
		},
	}
	cmd.Flags().StringArrayVar(&urls, "repository", nil, "a repository's `URL`; repeatable")
	return cmd
}

// publish tries every repository, whatever the others say.
func publish(cmd *cobra.Command, files []string, clients []*pathend.Client) error {
	var records []*pathend.Signed
	for _, file := range files {
		signed, err := readRecord(file)
		if err != nil {
			return err
		}
		records = append(records, signed)
	}
	var results []publication
	var failure error
	for _, client := range clients {
		for _, signed := range records {
			p := publication{Repository: client.String(), ASN: signed.ASN, Result: "unchanged"}
			if isNew, err := client.Publish(cmd.Context(), signed); err != nil {
				p.Result, p.Error, failure = "failed", err.Error(), cmp.Or(failure, fmt.Errorf("%v: %w", client, err))
			} else if isNew {
				p.Result = "stored"
			}
			results = append(results, p)
		}
	}
	return cmp.Or(output(cmd, results, func(w io.Writer) error {
		table := term.NewTable(w, "REPOSITORY", "AS", "RESULT", "ERROR")
		for _, p := range results {
			table.Row(p.Repository, fmt.Sprintf("AS%d", p.ASN), p.Result, p.Error)
		}
		return table.Flush()
	}), failure)
}
