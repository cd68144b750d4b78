//go:build unix

package main_test

import (
	"strings"
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/quota"
)

func TestReindexGoesThroughEveryPage(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	o := s.SignIn("owner").WithAgent("bot")
	debit := stacktest.Must(quota.RequireQuota(s.Server(), o.UID, o.AgentID, "postbox.send", 1))
	s.Drain()
	s.PubSub.SetMode(pubsubemu.Drop)
	args := []string{"reindex", "--url", s.URL, "--admin-key", s.AdminKey}
	start(t, nil, binary, args...).wantExit(t, 0, "Packs indexed: 1")
	start(t, nil, binary, append(args, "--json")...).wantExit(t, 0, "{\n  \"indexed\": 1,\n  \"damaged\": []\n}\n")

	for i := range 120 { // more than a page, all ahead of the sound pack
		name := "packs/000000000000-" + strings.Repeat("0", 30) + string("0123456789abcdef"[i/16]) + string("0123456789abcdef"[i%16]) + ".jsonl"
		s.Check(s.Storage.Put(storageemu.Object{Name: name, Content: []byte("{}\n")}))
	}
	for _, index := range stacktest.Must(s.FirestoreClient().Collection("receiptPacks").Documents(t.Context()).GetAll()) {
		stacktest.Must(index.Ref.Delete(t.Context()))
	}
	s.Get("/v1/evidence/" + debit.Evidence.ID).Want(404)
	start(t, nil, binary, args...).wantExit(t, 1, "Packs indexed: 1", "Damaged: packs/000000000000-", "could not be indexed: 120")
	s.Get("/v1/evidence/" + debit.Evidence.ID).Want(200)

	start(t, nil, binary, append(args, "--after", "000000000000-"+strings.Repeat("f", 32))...).wantExit(t, 0, "Packs indexed: 1")
	start(t, nil, binary, append(args, "--after", "x")...).wantExit(t, 1, "400", "after")
	start(t, nil, binary, "reindex", "--url", s.URL, "--admin-key", "wrong").wantExit(t, 1, "401")
	start(t, nil, binary, "reindex").wantExit(t, 2, "--url is required")
}
