package provider

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

const (
	// pinnedLifetime keeps the pinned tokens good for as long as the tests may be run.
	pinnedLifetime = 30 * 365 * 24 * time.Hour
	// tokenFolderMark stands for the token folder in a pinned state, which holds absolute paths.
	tokenFolderMark = "TOKEN_FOLDER"
)

// pinnedRun is what a release's run was given, and what the simulators issued to it.
type pinnedRun struct {
	Variables map[string]string           `json:"variables"`
	Issued    map[string]simulator.Issued `json:"issued"`
}

// pinnedProject gives each simulator the address http://NAME.test, through a proxy on loopback.
// Entries are found by their address, so it cannot hold a random port.
func pinnedProject(t *testing.T) *project {
	options := simulator.Options{Lifetime: pinnedLifetime}
	fleet := simulator.Fleet{"custom": simulator.Recipes(options)}
	for _, vendor := range []string{"enos", "pbx", "pokeya", "vbot", "babelbird", "oauth2"} {
		fleet[vendor] = simulator.Vendors[vendor](options)
	}
	t.Cleanup(fleet.Close)
	proxy := httptest.NewServer(&httputil.ReverseProxy{Transport: &http.Transport{}, Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Host = fleet[strings.TrimSuffix(r.In.Host, ".test")].Listener.Addr().String()
	}})
	t.Cleanup(proxy.Close)
	p := projectOn(t, fleet)
	p.Env = slices.DeleteFunc(p.Env, func(pair string) bool { return strings.HasPrefix(pair, "AUTHTOKEN_") })
	p.storeInFolder()
	p.setenv("AUTHTOKEN_STORE_TOKEN_DIRECTORY", p.Path("tokens"))
	p.setenv("HTTP_PROXY", proxy.URL)
	return p
}

func (p *project) applyPinned(configuration string, variables map[string]string) {
	for name, value := range variables {
		p.setenv(name, value)
	}
	// It holds the simulators' fixed secrets, so it stays out of the folder that is searched for leaks.
	testkit.OK(p, os.Symlink(testkit.Must(filepath.Abs(configuration)), p.Path("main.tf")))
	p.run(apply)
}

func pinStore(t *testing.T, folder string) {
	p := pinnedProject(t)
	configuration := testkit.WriteFile(t, filepath.Join(folder, "main.tf"), string(testkit.Must(os.ReadFile("testdata/pinned.tf"))))
	run := pinnedRun{Issued: map[string]simulator.Issued{}, Variables: map[string]string{
		"AUTHTOKEN_BABELBIRD_CODE":               p.fleet["babelbird"].Arguments["code"],
		"AUTHTOKEN_VBOT_INITIAL_REFRESH_TOKEN":   p.fleet["vbot"].NewRefreshToken(),
		"AUTHTOKEN_OAUTH2_INITIAL_REFRESH_TOKEN": p.fleet["oauth2"].NewRefreshToken(),
	}}
	p.applyPinned(configuration, run.Variables)
	for vendor, server := range p.fleet {
		run.Issued[vendor] = server.Issued()
	}
	testkit.WriteFile(t, filepath.Join(folder, "run.json"), string(testkit.Must(json.MarshalIndent(run, "", "  ")))+"\n")
	testkit.WriteFile(t, filepath.Join(folder, "state.json"), strings.ReplaceAll(p.read("terraform.tfstate"), p.Path("tokens"), tokenFolderMark))
	for _, kept := range []string{"store", "tokens"} {
		testkit.OK(t, os.CopyFS(filepath.Join(folder, kept), os.DirFS(p.Path(kept))))
		for _, lock := range testkit.Must(filepath.Glob(filepath.Join(folder, kept, "*.lock"))) {
			testkit.OK(t, os.Remove(lock))
		}
	}
}

// restorePinned lays out a release's store, token files and state as that release left them.
func restorePinned(t *testing.T, folder string) (*project, pinnedRun) {
	p := pinnedProject(t)
	var run pinnedRun
	testkit.OK(t, json.Unmarshal(testkit.Must(os.ReadFile(filepath.Join(folder, "run.json"))), &run))
	for vendor, issued := range run.Issued {
		p.fleet[vendor].Honour(issued)
	}
	for _, kept := range []string{"store", "tokens"} {
		testkit.OK(t, os.CopyFS(p.Path(kept), os.DirFS(filepath.Join(folder, kept))))
	}
	for _, file := range testkit.Must(filepath.Glob(p.Path("tokens/*"))) {
		testkit.OK(t, os.Chtimes(file, time.Time{}, time.Now().Add(time.Hour))) // Git does not keep the time, which is the expiry.
	}
	state := string(testkit.Must(os.ReadFile(filepath.Join(folder, "state.json"))))
	testkit.OK(t, p.Write("terraform.tfstate", strings.ReplaceAll(state, tokenFolderMark, filepath.ToSlash(p.Path("tokens")))))
	return p, run
}

// dataSourceResults lists each data source's expiry, type, file and what the file holds.
func (p *project) dataSourceResults() string {
	var lines []string
	for _, block := range gjson.Get(p.read("terraform.tfstate"), "resources").Array() {
		results := block.Get("instances.0.attributes")
		file := filepath.Clean(results.Get("token_file").String())
		lines = append(lines, fmt.Sprintln(block.Get("[type,name]"), results.Get("[expires_at,token_type]"), file, string(testkit.Must(os.ReadFile(file)))))
	}
	slices.Sort(lines)
	return strings.Join(lines, "")
}

func TestWhatAReleaseStoredGoesOnWithoutALogin(t *testing.T) {
	t.Parallel()
	eachRelease(t, pinStore, func(t *testing.T, folder string) {
		p, run := restorePinned(t, folder)
		released := p.dataSourceResults()
		p.applyPinned(filepath.Join(folder, "main.tf"), run.Variables)
		testkit.Equal(t, "results", p.dataSourceResults(), released)
		for vendor, server := range p.fleet {
			testkit.Contains(t, released, "authtoken_"+vendor)
			testkit.Equal(t, vendor+" token requests", server.Stats().Logins+server.Stats().Refreshes, 0)
		}

		p.run(fmt.Sprint(apply, " -var chain_min_ttl=", 2*pinnedLifetime))
		for _, vendor := range []string{"vbot", "babelbird", "oauth2"} {
			if stats := p.fleet[vendor].Stats(); stats.Refreshes == 0 || stats.Logins+stats.Respent > 0 {
				t.Errorf("%s saw %+v as its chain moved on", vendor, stats)
			}
		}
	})
}
