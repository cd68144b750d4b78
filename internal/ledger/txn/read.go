package txn

import (
	"context"
	"errors"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

var errHeadChanged = status.Error(codes.Aborted, "the tenant changed between two reads")

var errUnproven = errors.New("what was remembered was not put to a commit")

// load reads all that is wanted: the documents in one batch, and then the queries.
// It keeps nothing that may be older than the head, whose update time guards the commit.
func (a *attempt) load() error {
	ctx, cancel := context.WithTimeout(context.Background(), a.Limits.RPCTimeout)
	defer cancel()
	for len(a.wanted) > 0 { // twice at most: a read that starts after the head has arrived is no older than it
		if err := a.loadDocuments(ctx); err != nil {
			return err
		}
	}
	for name, query := range a.wantedQueries {
		if err := a.loadQuery(ctx, name, query); err != nil {
			return err
		}
	}
	clear(a.wantedQueries)
	a.advanceTo(a.Now())
	return nil
}

func (a *attempt) loadDocuments(ctx context.Context) error {
	var paths []string
	var refs []*firestore.DocumentRef
	seen := map[string]bool{}
	if slices.ContainsFunc(a.wanted, func(path string) bool { return a.find(path) == nil }) {
		a.wanted = append(a.wanted, a.Shared...) // they would otherwise cost an attempt from memory a second read
	}
	for _, path := range a.wanted {
		if !seen[path] && a.find(path) == nil {
			seen[path] = true
			paths, refs = append(paths, path), append(refs, a.Client.Doc(path))
		}
	}
	a.wanted = nil
	if len(refs) == 0 {
		return nil
	}
	snapshots, err := a.Client.GetAll(ctx, refs)
	if err != nil {
		return localAsInvalid(ctx, err)
	}
	if a.loads++; a.loads == 1 {
		a.takeFirstBatch(paths, snapshots)
		return nil
	}
	for i, snapshot := range snapshots {
		a.keep(paths[i], snapshot)
	}
	return nil
}

// takeFirstBatch keeps the head, which was asked for first, and wants again whatever may be older.
// A batch is not one snapshot: its documents arrive in any order, their read times may rise, and
// when a stream is cut the client silently asks for the rest at a later time.
func (a *attempt) takeFirstBatch(paths []string, snapshots []*firestore.DocumentSnapshot) {
	head := snapshots[0]
	a.version = version{head.UpdateTime, readChain(head), readWriters(head)}
	a.followClock(head)
	// Firestore shows a commit whole from its update time on, but the emulator only once it has ended.
	commitEnded := head.UpdateTime.Add(a.Limits.RPCTimeout)
	for i, snapshot := range snapshots {
		if snapshot.ReadTime.Before(head.ReadTime) && snapshot.ReadTime.Before(commitEnded) {
			a.want(paths[i])
			continue
		}
		a.readLater = a.readLater || snapshot.ReadTime.After(head.ReadTime)
		a.keep(paths[i], snapshot)
	}
}

func (a *attempt) loadQuery(ctx context.Context, name string, query firestore.Query) error {
	snapshots, err := a.Query(ctx, query)
	if status.Code(err) == codes.FailedPrecondition {
		return status.Error(codes.InvalidArgument, err.Error()) // a missing index, not a conflict
	}
	if err != nil {
		return localAsInvalid(ctx, err)
	}
	a.loads++
	paths := make([]string, len(snapshots))
	for i, snapshot := range snapshots {
		paths[i] = pathOf(snapshot.Ref)
		a.keep(paths[i], snapshot)
	}
	a.found[name] = paths
	return nil
}

// pathOf drops projects/P/databases/D/documents from a document's name.
func pathOf(ref *firestore.DocumentRef) string { return strings.SplitN(ref.Path, "/", 6)[5] }

func (a *attempt) keep(path string, snapshot *firestore.DocumentSnapshot) {
	if a.docs[path] == nil {
		a.docs[path] = &document{
			snapshot: snapshot, updatedAt: snapshot.UpdateTime,
			stored: snapshot.Exists(), exists: snapshot.Exists() && (path != a.headPath || !a.IsForeign(snapshot)),
		}
	}
}

// confirmReads stands in for the commit's precondition when there is nothing to write.
func (a *attempt) confirmReads() error {
	if a.relies {
		return errUnproven
	}
	if a.loads == 1 && !a.readLater {
		return nil // all was read while the head was as it was read
	}
	ctx, cancel := context.WithTimeout(context.Background(), a.Limits.RPCTimeout)
	defer cancel()
	snapshots, err := a.Client.GetAll(ctx, []*firestore.DocumentRef{a.Client.Doc(a.headPath)})
	if err == nil && !snapshots[0].UpdateTime.Equal(a.headTime) {
		return errHeadChanged
	}
	return err
}

// localAsInvalid marks an error that the client raised before sending, which no retry cures.
func localAsInvalid(ctx context.Context, err error) error {
	if _, fromServer := status.FromError(err); fromServer || ctx.Err() != nil {
		return err
	}
	return status.Error(codes.InvalidArgument, err.Error())
}
