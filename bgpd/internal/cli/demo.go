package cli

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/feature/web"
	"dbgp/bgpd/internal/offline/demo"
)

const (
	demoQuarantine = 6 * time.Second
	demoPause      = 1500 * time.Millisecond // between steps, for the reader
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a hijack fail, with six routers on this machine",
		Long: `Start six real routers with sessions on loopback, and show what they do about a
hijack and about a legitimate change. It takes about 12 seconds, and needs no
root, no config and no network.`,
		Example: `  dbgpd demo
  dbgpd demo --web
  dbgpd demo --json`,
		Args: cobra.NoArgs,
	}
	withPages := cmd.Flags().Bool("web", false, "serve two routers' web pages on loopback, and stay up until interrupted")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		network, err := demo.Start(demoQuarantine)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, network.Close()) }()
		pages := map[string]string{}
		if *withPages {
			for router, address := range map[string]string{"B": "127.0.0.1:9179", "O": "127.0.0.1:9180"} {
				l, err := net.Listen("tcp", address)
				if err != nil {
					l, err = net.Listen("tcp", "127.0.0.1:0")
				}
				if err != nil {
					return err
				}
				d := network.Daemon(router)
				defer web.Serve(d, control.Handler(d), l)()
				pages[router] = "http://" + l.Addr().String() + "/"
			}
		}
		if err := playDemo(cmd, network, pages); cmd.Context().Err() == nil {
			return err
		}
		if !*withPages {
			return errors.New("interrupted")
		}
		return nil
	}
	return cmd
}

// playDemo tells the story. If there are pages to look at, it then waits for the
// command to be interrupted.
func playDemo(cmd *cobra.Command, network *demo.Network, pages map[string]string) error {
	w, pause := cmd.OutOrStdout(), demoPause
	if wantsJSON(cmd) {
		w, pause = io.Discard, 0
	}
	var links string
	if len(pages) > 0 {
		links = fmt.Sprintf("\n    B, next to the attacker:  %s\n    O, the owner:             %s\n", pages["B"], pages["O"])
	}
	fmt.Fprint(w, network.Introduction(), links)
	report, err := network.Play(cmd.Context(), pause, func(s demo.Step) { fmt.Fprint(w, s.Text()) })
	if err == nil && len(pages) > 0 {
		err = network.Encore(cmd.Context())
	}
	if err != nil {
		return err
	}
	result := struct {
		demo.Report
		Pages map[string]string `json:"pages,omitempty"`
	}{report, pages}
	if err := output(cmd, result, func(io.Writer) error { return nil }); err != nil || len(pages) == 0 {
		return err
	}
	fmt.Fprint(w, "\nX has attacked again, and this time the quarantine is a day. Have a look,\nand press Ctrl-C when you are done.\n", links)
	<-cmd.Context().Done()
	return nil
}
