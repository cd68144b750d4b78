package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cloud.google.com/go/firestore/apiv1/firestorepb"

	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/names"
)

// fields is a document of any type, as Firestore returns it.
type fields = map[string]any

// shape is what Governor really writes for a decision, so that the baselines can write the same.
type shape struct {
	// shared are rewritten by each commit. perCall are new for each decision, and perCommit for each commit.
	shared, perCall, perCommit []fields
}

// learnShape watches two warm calls. A document that both write is shared.
func learnShape(ctx context.Context, w *workload) (s shape, err error) {
	w.PubSub.SetMode(pubsubemu.Hold) // keeps the outbox document there to be read
	defer w.PubSub.SetMode(pubsubemu.Deliver)
	err = w.decide(ctx, w.URL)
	w.tap.locked(func() { w.tap.keep = true })
	err = errors.Join(err, w.decide(ctx, w.URL), w.decide(ctx, w.URL))
	var commits []*firestorepb.CommitRequest
	w.tap.locked(func() { w.tap.keep, commits = false, w.tap.commits })
	if err != nil || len(commits) != 2 {
		return s, errors.Join(err, fmt.Errorf("two calls made %d commits", len(commits)))
	}
	client, err := w.Firestore.Client(ctx, w.Project)
	if err != nil {
		return s, err
	}
	defer client.Close()
	for _, path := range pathsOf(commits[1]) {
		snapshot, err := client.Doc(path).Get(ctx)
		switch {
		case err != nil:
			return s, err
		case slices.Contains(pathsOf(commits[0]), path):
			s.shared = append(s.shared, snapshot.Data())
		case snapshot.Ref.Parent.ID == "commits", snapshot.Ref.Parent.ID == "outbox":
			s.perCommit = append(s.perCommit, snapshot.Data())
		default:
			s.perCall = append(s.perCall, snapshot.Data())
		}
	}
	return s, nil
}

func pathsOf(commit *firestorepb.CommitRequest) (paths []string) {
	for _, write := range commit.GetWrites() {
		if _, path, ok := strings.Cut(write.GetUpdate().GetName(), "/documents/"); ok && len(write.GetUpdate().Fields) > 0 { // not a mere condition
			paths = append(paths, path)
		}
	}
	return paths
}

// created returns the new documents of a commit of some decisions, by path.
func (s shape) created(decisions int) map[string]fields {
	docs := map[string]fields{}
	for _, doc := range s.perCommit {
		if items, isOutbox := doc["items"].([]any); isOutbox {
			doc = maps.Clone(doc)
			doc["items"] = slices.Repeat(items, decisions)
		}
		docs["perCommit/"+names.Random()] = doc
	}
	for _, doc := range slices.Repeat(s.perCall, decisions) {
		docs["perCall/"+names.Random()] = doc
	}
	return docs
}

// fixedShape is two documents of 1 KB for each decision, whatever Governor writes.
func fixedShape() shape {
	kilobyte := fields{"text": strings.Repeat("x", 1000)}
	return shape{shared: []fields{{"count": 0}}, perCall: []fields{kilobyte, kilobyte}}
}
