package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/feature"
	"dbgp/bgpd/internal/feature/web"
	"dbgp/bgpd/internal/util/hostnet"
	"dbgp/bgpd/internal/util/term"
)

func configFlag(cmd *cobra.Command) *string {
	path := cmd.Flags().StringP("config", "c", "", "the config `FILE`")
	_ = cmd.MarkFlagRequired("config") // these fail only for a flag that does not exist
	_ = cmd.MarkFlagFilename("config", "toml")
	return path
}

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the daemon",
		Long: `Run the daemon in the foreground, logging to standard error.
SIGHUP reloads the config, and SIGTERM stops the daemon cleanly. --socket overrides
control-socket in the config, and --json makes the log JSON.`,
		Example: "  dbgpd run --config /etc/dbgp/dbgpd.toml",
		Args:    cobra.NoArgs,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return run(cmd.Context(), cmd.ErrOrStderr(), daemon.Options{
			Features: feature.All,
			Version:  buildVersion(),
			Load:     func() (*config.Config, error) { return loadWithFlags(cmd, *path) },
		})
	}
	return cmd
}

func loadWithFlags(cmd *cobra.Command, path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	if socket, _ := cmd.Flags().GetString("socket"); socket != "" {
		cfg.ControlSocket = socket
	}
	if wantsJSON(cmd) {
		cfg.Log.Format = "json"
	}
	return cfg, nil
}

func run(ctx context.Context, logOutput io.Writer, options daemon.Options) error {
	// First of all, since a SIGHUP that nobody expects ends the process. So does
	// a SIGPIPE, when whoever reads the log goes away.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	cfg, err := options.Load()
	if err != nil {
		return err
	}
	adviseHugePages()
	options.Log = daemon.NewLog(logOutput, cfg.Log)
	defer options.Log.Flush()
	// The sockets come before the daemon, so that a refused start touches no state and no route.
	socket, err := control.Listen(cfg.ControlSocket)
	if err != nil {
		return err
	}
	defer socket.Close()
	var page net.Listener
	if cfg.HTTP.Listen.IsValid() {
		page, err = hostnet.ListenOnAny(cfg.HTTP.Listen, options.Log)
		if err != nil {
			return fmt.Errorf("http.listen: %w", err)
		}
		defer page.Close()
	}
	d, err := daemon.New(cfg, options)
	if err != nil {
		return err
	}
	stopped := make(chan error, 1)
	go func() { stopped <- d.Run(ctx) }()
	select {
	case err := <-stopped:
		return err
	case <-d.Ready():
	}
	routes := control.Handler(d)
	defer api.Serve(&http.Server{Handler: routes}, socket, d.Log())()
	if page != nil {
		defer web.Serve(d, routes, page)()
		d.Log().WithField("url", "http://"+page.Addr().String()+"/").Info("serving the web page and metrics")
	}
	for {
		select {
		case <-hangups:
			_, _ = d.Reload() // it logs the outcome
		case err := <-stopped:
			return err
		}
	}
}

type checkResult struct {
	Config    string   `json:"config"`
	Valid     bool     `json:"valid"`
	Neighbors int      `json:"neighbors"`
	Errors    []string `json:"errors"`
	Warnings  []string `json:"warnings"`
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "check --config FILE",
		Short:   "Check a config file without running it",
		Example: "  dbgpd check --config /etc/dbgp/dbgpd.toml && dbgpd reload",
		Args:    cobra.NoArgs,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result := checkResult{Config: *path, Errors: []string{}, Warnings: []string{}}
		cfg, err := config.Load(*path)
		if err == nil {
			err = findObstacles(cfg)
		}
		if err != nil {
			result.Errors = strings.Split(err.Error(), "\n")
			return errors.Join(err, output(cmd, result, func(io.Writer) error { return nil }))
		}
		result.Valid, result.Neighbors = true, len(cfg.Neighbors)+len(cfg.DynamicNeighbors)
		result.Warnings = append(result.Warnings, cfg.Warnings...)
		warn(cmd, cfg.Warnings)
		if cfg.IsStation() {
			return say(cmd, result, "%s is valid: AS%d, a BMP station on %s, which does not protect traffic", *path, cfg.ASN, cfg.BMPIn.Listen)
		}
		return say(cmd, result, "%s is valid: AS%d, %s", *path, cfg.ASN, term.Count(result.Neighbors, "neighbor"))
	}
	return cmd
}

// warn prints warnings on standard error, unless the JSON carries them.
func warn(cmd *cobra.Command, warnings []string) {
	if wantsJSON(cmd) {
		return
	}
	for _, warning := range warnings {
		warnf(cmd, "%s", warning)
	}
}
