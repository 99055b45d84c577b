// The moves and renames in which VS Code does a part of the work by itself.
import assert from 'node:assert/strict';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import * as vscode from 'vscode';
import { treeOnDisk } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { fileSystems } from '../rig/file-systems';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { ifThorough } from '../rig/thoroughness';
import { withHeldClock } from './held-clock';
import {
  append,
  deviceOfKind,
  failsWith,
  localThroughFile as local,
  localThroughQtc,
  movers,
  revertAndClose,
  scratchIn,
  throughQtc,
} from './support';

const { fs } = vscode.workspace;
const [full, slow, sftpOnly] = (['full', 'slow', 'sftp-only'] as const).map(deviceOfKind);
const replacing = { overwrite: true };

/** A scratch folder that is a memory card. */
function useCard(place) {
  const cleanup = new Cleanup();
  const card = {} as ReturnType<typeof scratchIn>;
  beforeEach(async function () {
    requireTools(this, 'root', 'exfat');
    Object.assign(card, scratchIn(place));
    await fileSystems.exfat.mount(card.folder, place, cleanup);
  });
  afterEach(() => cleanup.run());
  return card;
}

for (const [mover, move] of Object.entries(movers)) {
  describe(`a move between schemes, by ${mover}`, () => {
    for (const destination of [throughQtc(full), local]) {
      it(`takes a tree with links to ${destination.name}, over another, and leaves nothing else`, async () => {
        const [from, to] = [scratchIn(slow), scratchIn(destination)];
        for (const name of ['tree/sub', 'tree/empty']) from.mkdir(name);
        from.mkdir('tree');
        from.write('tree/sub/a', 'a');
        symlinkSync('sub', from.at('tree/link'));
        to.mkdir('tree');
        to.write('tree/old', 'old');
        assert.ok(await move(from.uri('tree'), to.uri('tree'), replacing));
        assert.deepEqual([readdirSync(from.folder), readdirSync(to.folder)], [[], ['tree']]);
        assert.deepEqual(treeOnDisk(to.at('tree')), {
          'empty/': '',
          // A copy that `workspace.fs` makes in `file:` is out of our sight.
          ...(mover === 'workspace.fs' && destination === local
            ? { 'link/': '', 'link/a': 'a' }
            : { link: '-> sub' }),
          'sub/': '',
          'sub/a': 'a',
        });
      });

      it(`loses no file that a prefetched listing lacks, on the way to ${destination.name}`, async () => {
        const [from, to] = [scratchIn(slow), scratchIn(destination)];
        from.mkdir('out');
        from.write('out/a', 'a');
        await fs.readDirectory(from.uri());
        // This answer comes behind the prefetch.
        await fs.readFile(from.uri('out/a'));
        from.write('out/b', 'result');
        const hasMoved = await move(from.uri('out'), to.uri('out'));
        assert.deepEqual(treeOnDisk((hasMoved ? to : from).at('out')), { a: 'a', b: 'result' });
      });
    }

    it('keeps a source whose copy has lost a file', async () => {
      const [from, to] = [scratchIn(slow), scratchIn(throughQtc(full))];
      from.mkdir('tree/sub');
      from.mkdir('tree');
      from.write('tree/first', 'first');
      from.write('tree/sub/last', 'last');
      const moving = move(from.uri('tree'), to.uri('tree'));
      await waitUntil('a file has arrived', () => existsSync(to.at('tree/sub/last')), undefined, 1);
      rmSync(to.at('tree/sub/last'));
      assert.equal(await moving, false);
      assert.deepEqual(treeOnDisk(from.at('tree')), { first: 'first', 'sub/': '', 'sub/last': 'last' });
    });

    describe('onto a file system that ignores case', () => {
      for (const [source, destination] of [
        [full, throughQtc(full)],
        [full, local],
        [local, full],
      ]) {
        describe(`from ${source.name} to ${destination.name}`, () => {
          const card = useCard(destination);

          it('keeps a source with two names that differ only in case', async () => {
            const from = scratchIn(source);
            from.mkdir('p');
            from.write('p/xt_MARK.h', 'UPPER');
            from.write('p/xt_mark.h', 'lower');
            assert.equal(await move(from.uri('p'), card.uri('p')), false);
            assert.deepEqual(treeOnDisk(from.at('p')), { 'xt_MARK.h': 'UPPER', 'xt_mark.h': 'lower' });
          });
        });
      }
    });
  });

  describe(`a move that overwrites, by ${mover}`, () => {
    it('replaces the target, and leaves nothing else', async () => {
      const t = scratchIn(full);
      for (const name of ['new', 'old']) {
        t.mkdir(name);
        t.write(`${name}/${name}`, name);
        t.write(`${name}.txt`, name);
      }
      assert.ok(await move(t.uri('new'), t.uri('old'), replacing));
      assert.ok(await move(t.uri('new.txt'), t.uri('old.txt'), replacing));
      assert.deepEqual(treeOnDisk(t.folder), { 'old/': '', 'old/new': 'new', 'old.txt': 'new' });
    });

    it('keeps the target when the source is missing, or is the target under another name', async () => {
      const t = scratchIn(full);
      t.mkdir('dir');
      t.write('dir/file', 'only copy');
      symlinkSync('dir', t.at('alias'));
      const before = treeOnDisk(t.folder);
      const inOtherScheme = vscode.Uri.joinPath(
        throughQtc(full).root,
        t.at('dir/file').slice(full.folder.length),
      );
      for (const source of [t.uri('missing'), t.uri('alias/file'), inOtherScheme]) {
        assert.equal(await move(source, t.uri('dir/file'), replacing), false, source.toString());
        await waitUntil('the target is back', () => existsSync(t.at('dir/file')));
        assert.deepEqual(treeOnDisk(t.folder), before);
      }
    });

    it('keeps the target when the source is a link to it', async () => {
      const t = scratchIn(full);
      t.mkdir('dir');
      t.write('dir/file', 'only copy');
      symlinkSync('dir/file', t.at('link'));
      const before = treeOnDisk(t.folder);
      const inOtherScheme = vscode.Uri.joinPath(
        throughQtc(full).root,
        t.at('link').slice(full.folder.length),
      );
      for (const [source, target] of [
        [t.uri('link'), 'dir/file'],
        [t.uri('link'), 'dir'],
        [inOtherScheme, 'dir/file'],
      ] as const) {
        assert.equal(await move(source, t.uri(target), replacing), false, source.toString());
        await waitUntil('the target is back', () => existsSync(t.at('dir/file')));
        assert.deepEqual(treeOnDisk(t.folder), before);
      }
    });

    it('replaces the target by a link to something else', async () => {
      const t = scratchIn(full);
      for (const name of ['target', 'other']) t.write(name, name);
      symlinkSync('other', t.at('link'));
      assert.ok(await move(t.uri('link'), t.uri('target'), replacing));
      assert.deepEqual(treeOnDisk(t.folder), { other: 'other', target: '-> other' });
    });

    // Only an announcement tells of a move whose source we never see.
    for (const source of mover === 'the explorer' ? [throughQtc(full), local] : [throughQtc(full)])
      it(`keeps the target when a source of another name is missing on ${source.name}`, async () => {
        const t = scratchIn(full);
        t.write('target', 'only copy');
        assert.equal(await move(scratchIn(source).uri('missing'), t.uri('target'), replacing), false);
        await waitUntil('the target is back', () => existsSync(t.at('target')));
        assert.deepEqual(treeOnDisk(t.folder), { target: 'only copy' });
      });

    it('replaces a folder by one from this computer, and leaves nothing else', async () => {
      const [from, to] = [scratchIn(local), scratchIn(full)];
      for (const place of [from, to]) place.mkdir('dir');
      from.write('dir/new', 'new');
      to.write('dir/old', 'old');
      assert.ok(await move(from.uri('dir'), to.uri('dir'), replacing));
      await waitUntil('the old folder is gone', () => readdirSync(to.folder).length === 1);
      assert.deepEqual(treeOnDisk(to.folder), { 'dir/': '', 'dir/new': 'new' });
      rmSync(to.at('dir'), { recursive: true });
      await vscode.commands.executeCommand('devicefs.restoreFromTrash', to.uri(), undefined, to.uri('dir'));
      assert.deepEqual(treeOnDisk(to.folder), {}, 'the old folder is not in the trash');
    });

    it('keeps the old folder when a file of the new one cannot be read', async () => {
      const [from, to] = [scratchIn(throughQtc(full)), scratchIn(full)];
      for (const place of [from, to]) place.mkdir('dir');
      from.write('dir/barred', 'new');
      chmodSync(from.at('dir/barred'), 0);
      to.write('dir/old', 'only copy');
      await withHeldClock(async (advance) => {
        assert.equal(await move(from.uri('dir'), to.uri('dir'), replacing), false);
        // What was set aside is settled once no successor is expected any more.
        advance(10_000);
      });
      // A deletion that has started by now ends before this later one does.
      await fs.delete(from.uri('dir'), { recursive: true });
      assert.ok(Object.values(treeOnDisk(to.folder)).includes('only copy'));
    });
  });
}

describe('a copy from file: that is not announced, and fails at its source', () => {
  for (const place of [full, ...ifThorough(sftpOnly, deviceOfKind('board'))])
    it(`leaves the target that it was to replace in the trash of ${place.name}`, async () => {
      const t = scratchIn(place);
      t.write('target', 'only copy');
      await withHeldClock(async (advance) => {
        await assert.rejects(async () =>
          fs.copy(scratchIn(local).uri('missing'), t.uri('target'), replacing),
        );
        advance(2100);
      });
      await waitUntil('it has left the folder', () => readdirSync(t.folder).length === 0);
      await vscode.commands.executeCommand('devicefs.restoreFromTrash', t.uri(), undefined, t.uri('target'));
      assert.deepEqual(treeOnDisk(t.folder), { target: 'only copy' });
    });

  it('leaves the old folder in the trash, if the new one has been begun and is listed', async () => {
    const [from, to] = [scratchIn(local), scratchIn(full)];
    for (const place of [from, to]) place.mkdir('dir');
    from.write('dir/readable', 'new');
    symlinkSync('nowhere', from.at('dir/unreadable'));
    to.write('dir/old', 'only copy');
    await withHeldClock(async (advance) => {
      await assert.rejects(async () => fs.copy(from.uri('dir'), to.uri('dir'), replacing));
      // The explorer does this if the folder is expanded.
      await fs.readDirectory(to.uri('dir'));
      advance(2100);
    });
    await waitUntil('it has left the folder', () => readdirSync(to.folder).length === 1);
    await fs.delete(to.uri('dir'), { recursive: true });
    await vscode.commands.executeCommand('devicefs.restoreFromTrash', to.uri(), undefined, to.uri('dir'));
    assert.deepEqual(treeOnDisk(to.folder), { 'dir/': '', 'dir/old': 'only copy' });
  });
});

describe('a copy from file: that has replaced a folder', () => {
  it('keeps nothing of the old one, though an extension goes on to write into the new one', async () => {
    const [from, to] = [scratchIn(local), scratchIn(full)];
    for (const place of [from, to]) place.mkdir('dir');
    from.write('dir/new', 'new');
    to.write('dir/old', 'old');
    await withHeldClock(async (advance) => {
      await fs.copy(from.uri('dir'), to.uri('dir'), replacing);
      await fs.writeFile(to.uri('dir/more'), Buffer.from('more'));
      advance(2100);
    });
    await waitUntil('the old folder is gone', () => readdirSync(to.folder).length === 1);
    rmSync(to.at('dir'), { recursive: true });
    await vscode.commands.executeCommand('devicefs.restoreFromTrash', to.uri(), undefined, to.uri('dir'));
    assert.deepEqual(treeOnDisk(to.folder), {}, 'the old folder is not in the trash');
  });
});

describe('names that differ only in case, in a folder that has just been made', () => {
  it('can be saved after a rename from one to the other, and side by side', async () => {
    const t = scratchIn(full);
    const write = (name: string, text: string) => fs.writeFile(t.uri(`dir/${name}`), Buffer.from(text));
    await fs.createDirectory(t.uri('dir'));
    await write('readme.md', 'old');
    await fs.rename(t.uri('dir/readme.md'), t.uri('dir/README.md'));
    await write('README.md', 'new');
    t.write('dir/Readme.md', 'old');
    await write('Readme.md', 'other');
    assert.deepEqual(treeOnDisk(t.at('dir')), { 'README.md': 'new', 'Readme.md': 'other' });
  });
});

describe('a recursive delete after a listing that was out of date', () => {
  it('is refused once', async () => {
    const t = scratchIn(slow);
    t.mkdir('out');
    t.write('out/a', 'a');
    // The connection learns that it is slow while time still runs.
    await fs.stat(t.uri());
    await withHeldClock(async (advance) => {
      await fs.readDirectory(t.uri());
      await fs.readFile(t.uri('out/a'));
      t.write('out/a', 'longer');
      t.write('out/b', 'result');
      // A prefetched file's size is believed for two seconds.
      advance(2100);
      await fs.readDirectory(t.uri('out'));
      assert.equal((await fs.stat(t.uri('out/a'))).size, 6);
      assert.match(
        (await failsWith(fs.delete(t.uri('out'), { recursive: true }), 'Unknown')).message,
        /out of date/,
      );
    });
    assert.deepEqual(readdirSync(t.at('out')), ['a', 'b']);
    await fs.delete(t.uri('out'), { recursive: true });
  });
});

for (const place of [full, ...ifThorough(sftpOnly, localThroughQtc)]) {
  describe(`a file system that ignores case, on ${place.name}`, () => {
    const card = useCard(place);

    for (const [mover, move] of Object.entries(movers))
      it(`renames the case of a file and of a folder, by ${mover}`, async () => {
        card.write('notes.md', 'keep');
        card.mkdir('dir');
        assert.ok(await move(card.uri('notes.md'), card.uri('NOTES.md'), replacing));
        assert.deepEqual(treeOnDisk(card.folder), { 'NOTES.md': 'keep', 'dir/': '' });
        assert.ok(await move(card.uri('NOTES.md'), card.uri('Notes.md')));
        assert.ok(await move(card.uri('dir'), card.uri('Dir')));
        assert.deepEqual(treeOnDisk(card.folder), { 'Notes.md': 'keep', 'Dir/': '' });
      });

    it('loses no file to another spelling of its name or of its folder', async () => {
      card.mkdir('dir');
      card.write('dir/notes.md', 'keep');
      const file = card.uri('dir/notes.md');
      const create = new vscode.WorkspaceEdit();
      create.createFile(card.uri('dir/NOTES.md'));
      assert.equal(await vscode.workspace.applyEdit(create).then(undefined, () => false), false);
      await assert.rejects(async () => fs.copy(file, card.uri('dir/NOTES.md'), replacing));
      await assert.rejects(async () => fs.copy(file, card.uri('DIR/notes.md'), replacing));
      await assert.rejects(async () => fs.rename(file, card.uri('DIR/notes.md'), replacing));
      assert.deepEqual(treeOnDisk(card.folder), { 'dir/': '', 'dir/notes.md': 'keep' });
    });

    it('opens and saves a file under another spelling', async () => {
      card.write('notes.md', 'keep');
      const document = await vscode.workspace.openTextDocument(card.uri('NOTES.md'));
      await append(document, ' this');
      assert.ok(await document.save());
      await revertAndClose(document);
      assert.deepEqual(Object.values(treeOnDisk(card.folder)), ['keep this']);
    });
  });
}

describe('the setting devicefs.save.inPlace', () => {
  const set = (globs) => vscode.workspace.getConfiguration('devicefs').update('save.inPlace', globs, true);
  after(() => set(undefined));

  for (const place of [full, sftpOnly, localThroughQtc])
    it(`keeps the inode of the files that it names, on ${place.name}`, async () => {
      const t = scratchIn(place);
      const names = ['app.conf', 'exact', 'linked.conf', 'other'];
      await set(['*.{conf,ini}', t.at('exact')]);
      for (const name of names) t.write(name, 'old');
      symlinkSync('linked.conf', t.at('link'));
      const before = names.map((name) => statSync(t.at(name)).ino);
      for (const name of ['app.conf', 'exact', 'link', 'other'])
        await fs.writeFile(t.uri(name), Buffer.from('new'));
      assert.deepEqual(
        names.map((name, index) => [treeOnDisk(t.folder)[name], statSync(t.at(name)).ino === before[index]]),
        names.map((name) => ['new', name !== 'other']),
      );
    });
});
