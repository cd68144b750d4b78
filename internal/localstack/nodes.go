package localstack

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/googleapis/gax-go/v2"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/localstack/pubsubemu"
)

// signer is the one function that holds the private key, here as when deployed.
const signer = "signEvidence"

// deliveriesAtOnce is for the topics whose calls wait: on each other to share a pack, or on a webhook's receiver.
var deliveriesAtOnce = map[string]int{store.ReceiptsTopic: config.Concurrency, store.WebhooksTopic: 256}

// Node is one instance that serves every function on a port of its own.
type Node struct {
	URL string
	// Instance is the one that the node started with. A change of the plan file replaces and closes it.
	Instance *instance.Instance

	server *loopback.Server
	close  func()
}

// Serve starts answering on port with the instance's functions.
func Serve(port *loopback.Server, in *instance.Instance) *Node {
	port.Serve(functions.Router(in))
	return &Node{URL: port.URL(), Instance: in, server: port, close: func() { _ = in.Close() }}
}

// Stop lets the node's requests finish, then ends it.
func (n *Node) Stop() {
	n.server.Stop()
	n.close()
}

// Kill ends the node as a crash would, cutting off its callers and its commits.
func (n *Node) Kill() {
	n.server.Kill()
	n.close()
}

// AddInstance starts one more instance in this process; env overrides the stack's variables for it.
func (s *Stack) AddInstance(options instance.Options, env map[string]string) (*Node, error) {
	port, err := loopback.Listen(0)
	if err != nil {
		return nil, err
	}
	return s.startNode(port, options, env)
}

func (s *Stack) startNode(port *loopback.Server, options instance.Options, env map[string]string) (*Node, error) {
	h, in, err := s.newHost(options, env)
	if err != nil {
		port.Kill()
		return nil, err
	}
	var handler http.Handler = h
	if s.options.Wrap != nil {
		handler = s.options.Wrap(handler)
	}
	if s.UserFunctions != nil {
		handler = s.UserFunctions.Before(handler, s.FunctionsPath())
	}
	port.Serve(handler)
	node := &Node{URL: port.URL(), Instance: in, server: port, close: h.close}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.nodes = append(s.nodes, node)
	return node, nil
}

func (s *Stack) stopNodes() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, node := range s.nodes {
		node.Stop()
	}
}

// newHost also returns the host's first instance.
func (s *Stack) newHost(options instance.Options, env map[string]string) (*host, *instance.Instance, error) {
	s.mu.Lock() // so that a reload finds the host, or else has come before it reads the plans
	defer s.mu.Unlock()
	h := &host{build: func() (*instance.Instance, error) { return s.newInstance(options, env) }}
	if err := h.renew(); err != nil {
		return nil, nil, err
	}
	s.hosts = append(s.hosts, h)
	return h, h.current.in, nil
}

func (s *Stack) newInstance(options instance.Options, env map[string]string) (*instance.Instance, error) {
	cfg, err := s.config(env)
	if err != nil {
		return nil, err
	}
	if options.Now == nil {
		options.Now = s.options.Now
	}
	options.Logger = cmp.Or(options.Logger, s.options.Logger)
	options.FirestoreDial = slices.Concat(s.options.FirestoreDial, options.FirestoreDial)
	return instance.New(cfg, options), nil
}

// withLedger lends the ledger of an instance of its own, which no injected fault or watcher reaches.
func (s *Stack) withLedger(use func(*ledger.Ledger) error) error {
	cfg, err := s.config(nil)
	if err != nil {
		return err
	}
	in := instance.New(cfg, instance.Options{Now: s.options.Now, Logger: s.options.Logger})
	defer in.Close()
	book, err := in.Ledger()
	if err != nil {
		return err
	}
	return use(book)
}

// startTriggers gives each Pub/Sub function an instance of its own, as a deployment does.
func (s *Stack) startTriggers(ctx context.Context) error {
	port, err := loopback.Listen(0)
	if err != nil {
		return err
	}
	s.onStop(port.Kill)
	// A function that only waits for a webhook's retry should not hold up the stack's end.
	running, stopWaiting := context.WithCancel(context.Background())
	s.onStop(stopWaiting)
	options := s.options.Triggers
	if options.Sleep == nil {
		options.Sleep = func(_ context.Context, d time.Duration) error { return gax.Sleep(running, d) }
	}
	mux := http.NewServeMux()
	for _, f := range functions.All(nil) {
		if f.Topic == "" {
			continue
		}
		env := map[string]string{config.SigningKeyFileVar: ""}
		if f.Name == signer && s.env[config.JWKSVar] != "" {
			env[config.SigningKeyFileVar] = cmp.Or(s.env[config.SigningKeyFileVar], s.SigningKeyFile())
		}
		h, _, err := s.newHost(options, env)
		if err != nil {
			return err
		}
		s.onStop(h.close)
		mux.Handle("/"+f.Name, h)
		trigger := pubsubemu.Trigger{Name: f.Name, Topic: f.Topic, URL: port.URL() + "/" + f.Name, AtOnce: deliveriesAtOnce[f.Topic]}
		if err := s.PubSub.Subscribe(ctx, trigger); err != nil {
			return err
		}
	}
	port.Serve(mux)
	s.onStop(func() {
		stopWaiting()
		s.finishDeliveries()
		s.PubSub.SetMode(pubsubemu.Drop)
		port.Stop()
		s.PubSub.Stop()
	})
	return nil
}

// finishDeliveries gets waiting receipts signed before the last save. What is left, a later sweep finds.
func (s *Stack) finishDeliveries() {
	if s.options.DataDir != "" {
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
		defer cancel()
		_ = s.PubSub.Drain(ctx)
	}
}
