import assert from 'node:assert/strict';
import { chmodSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import * as vscode from 'vscode';
import { answeringDialogs } from '../editor/dialogs';
import { localFolder } from '../editor/rig';
import { usualDevices } from '../editor/support';
import { treeOnDisk } from '../rig/assertions';
import { writeTree } from '../rig/tree';
import { folderOn } from './linux';

/** Resolves to the command's result, and to its closing warning if it has one. */
async function transfer(command: string, clicked: vscode.Uri, other: unknown) {
  let result: unknown;
  const [warning] = await answeringDialogs('Replace', async () => {
    result = await vscode.commands.executeCommand(`devicefs.${command}`, clicked, undefined, other);
  });
  return { isWhole: Boolean(result), warning };
}

for (const device of usualDevices('full')) {
  describe(`transfers between Windows and ${device.name}`, () => {
    let local: string;
    beforeEach(() => (local = mkdtempSync(join(localFolder, 'test-'))));

    it("gives an upload the device's defaults, and leaves a replaced file its mode", async () => {
      const { uri, sh } = await folderOn(device, 'echo old > tool; chmod 750 tool');
      writeTree(local, { 'app/bin/run.sh': 'run', 'app/readOnly': 'r', single: 's', tool: 'new' });
      chmodSync(join(local, 'app/readOnly'), 0o444);
      const sources = ['app', 'single', 'tool'].map((name) => join(local, name));
      assert.ok((await transfer('upload', uri(), sources)).isWhole);
      assert.equal(
        await sh("stat -c %a app app/bin app/bin/run.sh app/readOnly single tool | tr '\\n' ' '; cat tool"),
        '755 755 644 644 644 750 new',
      );
    });

    it('downloads all that Windows can hold, and counts the rest', async () => {
      const { uri } = await folderOn(
        device,
        String.raw`mkdir -p logs/Doc logs/doc; cd logs
        for name in ok 12:30.log 'a*' 'a\b' dot. aux.c "$(printf 'caf\351')" Makefile makefile Doc/a doc/b; do
          printf %s "$name" > "$name"
        done
        ln -s ok near; ln -s //host/share far; cd ..`,
      );
      const { isWhole, warning } = await transfer('download', uri('logs'), local);
      assert.deepEqual(treeOnDisk(join(local, 'logs')), {
        ok: 'ok',
        Makefile: 'Makefile',
        'Doc/': '',
        'Doc/a': 'Doc/a',
      });
      assert.match(warning, /Left out 10 items/);
      assert.ok(!isWhole);
    });

    it('never replaces a file with its case twin', async () => {
      const { uri } = await folderOn(
        device,
        'mkdir src; printf upper > src/Makefile; printf lower > src/makefile',
      );
      writeTree(local, { 'src/makefile': 'old' });
      assert.match((await transfer('download', uri('src'), local)).warning, /Left out 1 item: Makefile/);
      await assert.rejects(
        transfer('download', uri('src/Makefile'), join(local, 'src')),
        /differs only in case/,
      );
      assert.deepEqual(treeOnDisk(join(local, 'src')), { makefile: 'lower' });
    });
  });
}
