package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/internal/testkit/stacktest"
)

const index = "docs/README.md"

var (
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
	pageName    = regexp.MustCompile(`\bdocs/[\w/-]+\.md(#[\w-]+)?`)
	repository  = os.DirFS(stacktest.ModuleRoot())
)

// files lists the repository's own files that have one of the extensions.
func files(t *testing.T, extensions ...string) (names []string) {
	stacktest.Check(t, fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", ".cache", "node_modules", "try"}, entry.Name()):
			return fs.SkipDir
		case !entry.IsDir() && slices.Contains(extensions, path.Ext(name)):
			names = append(names, name)
		}
		return nil
	}))
	return names
}

func prose(t *testing.T, page string) string { return fence.ReplaceAllString(read(t, page), "") }

// linksOf returns a page's relative links, as paths from the module's root.
func linksOf(t *testing.T, page string) (targets []string) {
	for _, match := range link.FindAllStringSubmatch(prose(t, page), -1) {
		switch target := match[1]; {
		case strings.HasPrefix(target, "#"):
			targets = append(targets, page+target)
		case !strings.Contains(target, "://"):
			targets = append(targets, path.Join(path.Dir(page), target))
		}
	}
	return targets
}

// exists reports whether a file is there and, if the target has an anchor, has a heading to which GitHub gives it.
func exists(t *testing.T, target string) bool {
	name, anchor, hasAnchor := strings.Cut(target, "#")
	if _, err := fs.Stat(repository, name); err != nil || !hasAnchor {
		return err == nil
	}
	return slices.ContainsFunc(heading.FindAllStringSubmatch(prose(t, name), -1), func(match []string) bool {
		return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == anchor
	})
}

func TestLinksResolve(t *testing.T) {
	for _, page := range files(t, ".md") {
		for _, target := range linksOf(t, page) {
			if !exists(t, target) {
				t.Errorf("%s links to %s, which does not exist", page, target)
			}
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	listed := append(linksOf(t, index), index)
	for _, page := range files(t, ".md", ".yaml") {
		if strings.HasPrefix(page, "docs/") && !slices.Contains(listed, page) {
			t.Errorf("%s does not list %s", index, page)
		}
	}
}

func TestPagesThatCodeNamesExist(t *testing.T) {
	for _, name := range files(t, ".go", ".js", ".ts", ".html", ".sh", ".tmpl", ".yaml", ".yml", ".json", ".rules", ".md", "") {
		if name == "governor" { // a built binary
			continue
		}
		for _, target := range pageName.FindAllString(read(t, name), -1) {
			if !exists(t, target) {
				t.Errorf("%s names %s, which does not exist", name, target)
			}
		}
	}
}
