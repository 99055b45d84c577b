import assert from 'node:assert/strict';
import { chmodSync, readdirSync, readFileSync, utimesSync } from 'node:fs';
import * as vscode from 'vscode';
import { waitUntil } from '../rig/processes';
import { append, deviceOfKind, revertAndClose, scratchIn } from './support';

describe('changes made on a device', () => {
  for (const kind of ['full', 'sftp-only', 'container'] as const) {
    it(`reach a clean editor although size and time are the same, on ${kind}`, async () => {
      const t = scratchIn(deviceOfKind(kind));
      const write = (text: string) => {
        t.write('conf', text);
        utimesSync(t.at('conf'), 1_700_000_000, 1_700_000_000);
      };
      write('port=1');
      const { document } = await vscode.window.showTextDocument(t.uri('conf'));
      write('port=2');
      await waitUntil('the editor shows the edit', () => document.getText() === 'port=2');

      await append(document, ' mine');
      if (kind === 'full') {
        // The time that was added for the reload must not pass for a conflict that the user was asked about.
        write('port=333');
        assert.equal(await document.save(), false);
        assert.equal(readFileSync(t.at('conf'), 'utf8'), 'port=333');
      } else {
        assert.ok(await document.save());
        assert.equal(readFileSync(t.at('conf'), 'utf8'), 'port=2 mine');
      }
      await revertAndClose(document);
    });
  }
});

describe('the transfer commands', () => {
  it('move a tree up, across and down without a dialog', async () => {
    const [here, one, other] = (['full', 'sftp-only', 'container'] as const).map((kind) =>
      scratchIn(deviceOfKind(kind)),
    );
    const run = (name: string, ...args: unknown[]) =>
      vscode.commands.executeCommand(`devicefs.${name}`, ...args);
    here!.mkdir('tree');
    here!.write('tree/file', 'content');
    here!.mkdir('back');
    assert.ok(await run('upload', one!.uri(), undefined, [vscode.Uri.file(here!.at('tree'))]));
    assert.ok(await run('copyToDevice', one!.uri('tree'), undefined, other!.uri()));
    assert.ok(await run('download', other!.uri('tree'), [other!.uri('tree')], here!.at('back')));
    assert.equal(readFileSync(here!.at('back/tree/file'), 'utf8'), 'content');
    assert.ok(!(await run('download', other!.uri('tree'), undefined, 42)));
  });

  it('take patterns to exclude, and resolve to a falsy value when an entry has failed', async () => {
    const t = scratchIn(deviceOfKind('full'));
    for (const name of ['tree', 'one', 'two']) t.mkdir(name);
    for (const name of ['tree/file', 'tree/secret']) t.write(name, name);
    chmodSync(t.at('tree/secret'), 0);
    const download = (to: string, options?: object) =>
      vscode.commands.executeCommand('devicefs.download', t.uri('tree'), undefined, t.at(to), options);
    assert.deepEqual([await download('one'), await download('two', { exclude: ['secret'] })], [false, true]);
    for (const name of ['one', 'two']) assert.deepEqual(readdirSync(t.at(`${name}/tree`)), ['file']);
  });
});
