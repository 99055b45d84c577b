import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as vscode from 'vscode';
import { localFolder } from '../editor/rig';
import { usualDevices } from '../editor/support';
import { writeTree } from '../rig/tree';
import { folderOn } from './linux';

const { executeCommand } = vscode.commands;

for (const device of usualDevices('container')) {
  describe(`deploying from Windows to ${device.name}`, () => {
    it('sends, deletes, keeps a conflict and compares, with slashes in every path', async () => {
      const local = mkdtempSync(join(localFolder, 'test-'));
      const { uri, sh } = await folderOn(device, 'true');
      const options = { to: uri('app').toString(), delete: true, exclude: ['*.o'] };
      const deploy = () => executeCommand('devicefs.deploy', vscode.Uri.file(local), undefined, options);
      writeTree(local, { 'bin/run': 'v1', conf: 'v1', old: 'v1', 'a.o': '' });
      assert.deepEqual(await deploy(), { sent: ['bin/run', 'conf', 'old'], deleted: [], conflicts: [] });
      await sh('chmod 755 app/bin/run; echo theirs > app/conf');
      writeTree(local, { 'bin/run': 'second' });
      rmSync(join(local, 'old'));
      assert.deepEqual(await deploy(), { sent: ['bin/run'], deleted: ['old'], conflicts: ['conf'] });
      assert.equal(await sh('stat -c %a app/bin app/bin/run | xargs'), '755 755\n');
      assert.deepEqual(
        await executeCommand('devicefs.compareFolders', vscode.Uri.file(local), undefined, uri('app')),
        [
          { path: 'a.o', state: 'onlyHere' },
          { path: 'conf', state: 'different' },
        ],
      );
    });
  });
}
