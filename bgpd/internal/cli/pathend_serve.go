package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"golang.org/x/net/netutil"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/state"
	"dbgp/bgpd/internal/util/hostnet"
	"dbgp/bgpd/internal/util/term"
	"dbgp/policy/pathend"
	"dbgp/policy/rpki"
)

const maxRepositoryConnections = 512

// keyFlags say whose signatures a command accepts.
type keyFlags struct {
	pins, caches []string
	file         string
}

func (k *keyFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&k.pins, "pin", nil, "accept the public key in FILE for an AS, as `ASN=FILE`; repeatable")
	cmd.Flags().StringVar(&k.file, "rpki-file", "", "accept the router keys in a validator's JSON `FILE`")
	cmd.Flags().StringArrayVar(&k.caches, "rpki-cache", nil, "accept the router keys of the RTR cache at `HOST:PORT`; repeatable")
}

// open returns once the file is read. The caller closes the store.
func (k *keyFlags) open(cmd *cobra.Command) (pathend.Keyring, *rpki.Store, error) {
	if len(k.pins)+len(k.caches) == 0 && k.file == "" {
		return nil, nil, usagef("give --pin, --rpki-file or --rpki-cache: without keys no record can be verified")
	}
	pinned := map[attrs.ASN][]pathend.PublicKey{}
	for _, pin := range k.pins {
		asnText, file, _ := strings.Cut(pin, "=")
		asn, err := config.ParseASN(asnText)
		if err != nil || file == "" {
			return nil, nil, usagef("--pin: %q is not ASN=FILE", pin)
		}
		key, err := config.ReadPublicKey(file)
		if err != nil {
			return nil, nil, err
		}
		pinned[asn] = append(pinned[asn], key)
	}
	var caches []rpki.Cache
	for _, address := range k.caches {
		if _, _, err := net.SplitHostPort(address); err != nil {
			return nil, nil, usagef("--rpki-cache: %q is not HOST:PORT", address)
		}
		caches = append(caches, rpki.Cache{Address: address, Version: rpki.MaxVersion})
	}
	store := rpki.NewStore(func(rpki.Change) {}, func(s rpki.Status) {
		if s.Problem != "" {
			warnf(cmd, "%s: %s", s.Name, s.Problem)
		}
	})
	store.Configure(rpki.File{Path: k.file}, caches)
	return pathend.NewKeyring(pinned, store), store, nil
}

func recordFile(asn attrs.ASN) state.File {
	return state.File{Name: fmt.Sprintf("AS%d", asn), Version: 1}
}

// loadRecords reads a repository's directory, which has one file for each AS.
func loadRecords(dir *state.Dir) (*pathend.Database, error) {
	entries, err := os.ReadDir(dir.Path())
	if err != nil {
		return nil, err
	}
	db := new(pathend.Database)
	for _, entry := range entries {
		asn, err := attrs.ParseASN(entry.Name())
		if err != nil || recordFile(asn).Name != entry.Name() {
			continue
		}
		_, err = dir.Load(recordFile(asn), func(r io.Reader, _ int) error { return db.Restore(r) })
		if err != nil {
			return nil, err
		}
	}
	return db, nil
}

type repositoryFlags struct {
	keyFlags
	listen, dir, certificate, certificateKey string
}

func serveRecordsCommand() *cobra.Command {
	var f repositoryFlags
	cmd := &cobra.Command{
		Use:   "serve --dir DIR",
		Short: "Run a repository of signed records",
		Example: `  dbgpd pathend serve --dir /var/lib/pathend --listen 0.0.0.0:8323 --rpki-cache 127.0.0.1:3323
  dbgpd pathend serve --dir records --pin 64510=as64510.key.pub`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.serve(cmd) },
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.listen, "listen", "127.0.0.1:8323", "the `ADDRESS:PORT` to serve on")
	cmd.Flags().StringVar(&f.dir, "dir", "", "the `DIR` that holds the records")
	cmd.Flags().StringVar(&f.certificate, "tls-cert", "", "serve HTTPS with the certificate in this PEM `FILE`")
	cmd.Flags().StringVar(&f.certificateKey, "tls-key", "", "the PEM `FILE` with the certificate's key")
	return cmd
}

func (f *repositoryFlags) listener(logOutput io.Writer) (listener net.Listener, url string, err error) {
	var secure *tls.Config
	if f.certificate != "" {
		pair, err := tls.LoadX509KeyPair(f.certificate, f.certificateKey)
		if err != nil {
			return nil, "", fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{pair}}
	}
	if address, notLiteral := netip.ParseAddrPort(f.listen); notLiteral == nil {
		log := logrus.New()
		log.SetOutput(logOutput)
		listener, err = hostnet.ListenOnAny(address, log)
	} else {
		listener, err = net.Listen("tcp", f.listen)
	}
	if err != nil {
		return nil, "", err
	}
	listener = netutil.LimitListener(listener, maxRepositoryConnections)
	if secure != nil {
		return tls.NewListener(listener, secure), "https://" + listener.Addr().String(), nil
	}
	return listener, "http://" + listener.Addr().String(), nil
}

func (f *repositoryFlags) serve(cmd *cobra.Command) error {
	switch {
	case f.dir == "":
		return usagef("--dir is required")
	case (f.certificate == "") != (f.certificateKey == ""):
		return usagef("--tls-cert and --tls-key go together")
	}
	keyring, store, err := f.open(cmd)
	if err != nil {
		return err
	}
	defer store.Close()
	dir, err := state.Open(f.dir, func(err error) { warnf(cmd, "%v", err) })
	if err != nil {
		return err
	}
	defer dir.Close()
	db, err := loadRecords(dir)
	if err != nil {
		return err
	}
	count := len(db.All())
	save := func(s *pathend.Signed) error {
		err := dir.Save(recordFile(s.ASN), func(w io.Writer) error { return pathend.Join(w, s) })
		if err != nil {
			warnf(cmd, "cannot store the record of AS%d: %v", s.ASN, err)
		}
		return err
	}

	listener, url, err := f.listener(cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	defer listener.Close()
	server := &http.Server{
		Handler:     pathend.NewRepository(db, keyring, save, time.Now),
		ReadTimeout: 10 * time.Second, WriteTimeout: 2 * time.Minute, MaxHeaderBytes: 8 << 10,
	}
	defer context.AfterFunc(cmd.Context(), func() { server.Close() })()
	started := struct {
		URL     string `json:"url"`
		Records int    `json:"records"`
	}{url, count}
	if err := say(cmd, started, "Serving %s at %s", term.Count(count, "record"), url); err != nil {
		return err
	}
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
