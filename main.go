// Command terraform-provider-authtoken serves the provider, then releases what is still held.
package main

import (
	"context"
	"flag"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"

	framework "github.com/hashicorp/terraform-plugin-framework/provider"
	"github.com/hashicorp/terraform-plugin-framework/providerserver"

	"github.com/authtoken/terraform-provider-authtoken/internal/provider"
)

// version is set by the linker.
var version = "dev"

const (
	// exitBudget is what the CLI leaves a provider, after it stops serving, before killing it.
	exitBudget = 1500 * time.Millisecond
	// abandonedBudget lets a single-use exchange that is under way reach the store.
	abandonedBudget = 30 * time.Second
)

func main() {
	debug := flag.Bool("debug", false, "serve for a debugger, and print how to attach a CLI")
	flag.Parse()

	served := provider.New(version)
	stopped := make(chan error, 1)
	go func() {
		stopped <- providerserver.Serve(context.Background(), func() framework.Provider { return served },
			providerserver.ServeOpts{Address: provider.Address, Debug: *debug})
	}()

	var err error
	budget := exitBudget
	select {
	case err = <-stopped:
	case <-abandoned():
		budget = abandonedBudget
	}
	ctx, cancel := context.WithTimeout(context.Background(), budget)
	if err := served.Shutdown(ctx); err != nil {
		log.Printf("[WARN] Not every token was revoked at exit: %q", err)
	}
	cancel()
	if err != nil {
		log.Fatal(err)
	}
}

// abandoned is closed when no orderly stop will come: the job is terminated, or the CLI has died.
func abandoned() <-chan struct{} {
	// A dead CLI leaves broken pipes, and a log line must not kill the process before it has revoked.
	signal.Ignore(syscall.SIGPIPE)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGHUP)
	done, parent := make(chan struct{}), os.Getppid()
	go func() {
		defer close(done)
		for checks := time.Tick(500 * time.Millisecond); os.Getppid() == parent; {
			select {
			case <-signals:
				return
			case <-checks:
			}
		}
	}()
	return done
}
