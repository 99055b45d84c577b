// VS Code carries only bytes between two schemes, and Device FS adds the modes and links.
import assert from 'node:assert/strict';
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import * as vscode from 'vscode';
import { treeOnDisk } from '../rig/assertions';
import { ifThorough } from '../rig/thoroughness';
import { answeringDialogs } from './dialogs';
import { deviceOfKind, localThroughFile as local, movers, scratchIn, throughQtc } from './support';

type Scratch = ReturnType<typeof scratchIn>;

const [full, sftpOnly, container] = (['full', 'sftp-only', 'container'] as const).map(deviceOfKind);
/** The container is missing when the tests do not run as root. */
const other = container ?? throughQtc(full);
const moveByExplorer = movers['the explorer'];

const modes = {
  tree: 0o700,
  'tree/key': 0o600,
  'tree/run': 0o755,
  'tree/sub': 0o750,
  'tree/sub/conf': 0o640,
  'tree/sub/plain': 0o644,
};
const modeOf = (t: Scratch, name: string) => lstatSync(t.at(name)).mode & 0o7777;
const modesIn = (t: Scratch) => Object.fromEntries(Object.keys(modes).map((name) => [name, modeOf(t, name)]));

function makeTree(t: Scratch, links: Record<string, string> = {}): void {
  for (const name of ['tree', 'tree/sub']) t.mkdir(name);
  for (const [name, mode] of Object.entries(modes)) {
    if (!existsSync(t.at(name))) t.write(name, name);
    chmodSync(t.at(name), mode);
  }
  for (const [name, text] of Object.entries(links)) symlinkSync(text, t.at(`tree/${name}`));
}

const betweenOurs = [[full, other], ...ifThorough([other, sftpOnly], [sftpOnly, throughQtc(sftpOnly)])];
const withFile = [[full, local], [local, sftpOnly], ...ifThorough([local, other])];

for (const [mover, move] of Object.entries(movers)) {
  // Neither end in `file:` can be seen unless the move is announced.
  for (const [source, destination] of move === moveByExplorer ? [...betweenOurs, ...withFile] : betweenOurs) {
    describe(`a move from ${source.name} to ${destination.name}, by ${mover}`, () => {
      it('keeps the modes, times and links of a tree', async () => {
        const [from, to] = [scratchIn(source), scratchIn(destination)];
        makeTree(from, { toKey: 'key', toSub: 'sub' });
        utimesSync(from.at('tree/run'), 1e9, 1e9);
        const before = treeOnDisk(from.folder);
        assert.ok(await move(from.uri('tree'), to.uri('tree')));
        assert.deepEqual([treeOnDisk(to.folder), modesIn(to), readdirSync(from.folder)], [before, modes, []]);
        assert.equal(lstatSync(to.at('tree/run')).mtimeMs, 1e12);
      });

      it('keeps the mode of a single file, also over another under a new name', async () => {
        const [from, to] = [scratchIn(source), scratchIn(destination)];
        from.write('key', 'secret');
        chmodSync(from.at('key'), 0o400);
        to.write('old', 'old');
        assert.ok(await move(from.uri('key'), to.uri('old'), { overwrite: true }));
        assert.deepEqual([treeOnDisk(to.folder), modeOf(to, 'old')], [{ old: 'secret' }, 0o400]);
      });

      it('keeps a single link, or its content where the link would lead nowhere', async () => {
        const [from, to] = [scratchIn(source), scratchIn(destination)];
        for (const name of ['shared', 'key']) from.write(name, name);
        chmodSync(from.at('key'), 0o600);
        to.write('shared', 'theirs');
        for (const [link, text] of Object.entries({ a: 'shared', b: 'key' })) {
          symlinkSync(text, from.at(link));
          assert.ok(await move(from.uri(link), to.uri(link)));
        }
        assert.deepEqual(treeOnDisk(to.folder), { shared: 'theirs', a: '-> shared', b: 'key' });
        assert.deepEqual([modeOf(to, 'b'), readdirSync(from.folder).sort()], [0o600, ['key', 'shared']]);
      });
    });
  }
}

for (const destination of [other, local]) {
  describe(`an announced move to ${destination.name}`, () => {
    it('takes links that dangle, loop or lead out of the tree', async () => {
      const [from, to] = [scratchIn(full), scratchIn(destination)];
      makeTree(from, { dangling: 'nowhere', self: '.', out: '..' });
      const before = treeOnDisk(from.folder);
      assert.ok(await moveByExplorer(from.uri('tree'), to.uri('tree')));
      assert.deepEqual(treeOnDisk(to.folder), before);
    });

    // The copy of a move that fails shows what it is like on the way.
    it('has closed each entry before it ends', async () => {
      const [from, to] = [scratchIn(full), scratchIn(destination)];
      makeTree(from);
      from.write('tree/barred', 'barred');
      chmodSync(from.at('tree/barred'), 0);
      assert.equal(await moveByExplorer(from.uri('tree'), to.uri('tree')), false);
      assert.deepEqual(modesIn(to), { ...modes, 'tree/sub': 0o700, 'tree/sub/conf': 0o600 });
    });
  });
}

describe('a move from file: that fails after Device FS has made the copy', () => {
  it('swallows no later save', async () => {
    const [from, to] = [scratchIn(local), scratchIn(full)];
    // VS Code cannot read this link.
    makeTree(from, { dangling: 'nowhere' });
    assert.equal(await moveByExplorer(from.uri('tree'), to.uri('tree')), false);
    assert.deepEqual(treeOnDisk(to.folder), treeOnDisk(from.folder));
    for (const text of ['edited', 'tree/key']) {
      await vscode.workspace.fs.writeFile(to.uri('tree/key'), Buffer.from(text));
      assert.equal(readFileSync(to.at('tree/key'), 'utf8'), text);
    }
  });
});

describe('a move that fails before it has made anything', () => {
  it('hides no linked folder afterwards', async () => {
    const [from, to] = [scratchIn(full), scratchIn(throughQtc(sftpOnly))];
    makeTree(from, { toSub: 'sub' });
    chmodSync(to.folder, 0o555);
    assert.equal(await moveByExplorer(from.uri('tree'), to.uri('tree')), false);
    chmodSync(to.folder, 0o755);
    assert.equal((await vscode.workspace.fs.readDirectory(from.uri('tree/toSub'))).length, 2);
  });
});

describe('a file that arrives in the explorer with no known original', () => {
  it('is private only if it is a private key', async () => {
    const to = scratchIn(full);
    const edit = new vscode.WorkspaceEdit();
    for (const kind of ['OPENSSH PRIVATE KEY', 'PUBLIC KEY'])
      edit.createFile(to.uri(kind), { contents: Buffer.from(`-----BEGIN ${kind}-----\n`) });
    assert.ok(await vscode.workspace.applyEdit(edit));
    assert.deepEqual([modeOf(to, 'OPENSSH PRIVATE KEY'), modeOf(to, 'PUBLIC KEY')], [0o600, 0o644]);
  });

  it("is private if it is a private key that an extension's copy brings", async () => {
    const [from, to] = [scratchIn(local), scratchIn(full)];
    from.write('key', '-----BEGIN PRIVATE KEY-----\n');
    await vscode.workspace.fs.copy(from.uri('key'), to.uri('key'));
    assert.equal(modeOf(to, 'key'), 0o600);
  });
});

describe('a move to file: that is not announced', () => {
  it('warns that a private file may have become readable', async () => {
    const [from, to] = [scratchIn(full), scratchIn(local)];
    from.write('key', 'secret');
    chmodSync(from.at('key'), 0o600);
    const [warning] = await answeringDialogs('', () =>
      movers['workspace.fs'](from.uri('key'), to.uri('key')),
    );
    assert.match(warning, /key on .* is private/);
  });
});

for (const [source, destination] of betweenOurs) {
  describe(`a copy from ${source.name} to ${destination.name}`, () => {
    it('keeps the modes of a tree and of a file, under any name', async () => {
      const [from, to] = [scratchIn(source), scratchIn(destination)];
      makeTree(from);
      await vscode.workspace.fs.copy(from.uri('tree'), to.uri('tree'));
      await vscode.workspace.fs.copy(from.uri('tree'), to.uri('backup'));
      await vscode.workspace.fs.copy(from.uri('tree/key'), to.uri('id'));
      assert.deepEqual(modesIn(to), modes);
      assert.deepEqual(
        ['backup', 'backup/key', 'id'].map((name) => modeOf(to, name)),
        [0o700, 0o600, 0o600],
      );
    });

    it('gives the default mode to what is new and no copy', async () => {
      const [from, to] = [scratchIn(source), scratchIn(destination)];
      makeTree(from);
      await vscode.workspace.fs.readDirectory(from.uri('tree'));
      await vscode.workspace.fs.readFile(from.uri('tree/key'));
      await vscode.workspace.fs.createDirectory(to.uri('tree'));
      await vscode.workspace.fs.writeFile(to.uri('tree/key'), Buffer.from('same len'));
      assert.deepEqual([modeOf(to, 'tree'), modeOf(to, 'tree/key')], [0o755, 0o644]);
    });
  });
}
