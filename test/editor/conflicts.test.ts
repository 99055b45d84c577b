import assert from 'node:assert/strict';
import { chmodSync, existsSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { waitUntil } from '../rig/processes';
import { sshConfigFile } from './rig';
import { append, deviceOfKind, failsWith, revertAndClose, scratchIn, usualDevices } from './support';

const { fs } = vscode.workspace;

for (const device of usualDevices('sftp-only', 'slow', 'board')) {
  describe(`a change made on ${device.name} behind an editor`, () => {
    async function openThenChange() {
      const t = scratchIn(device);
      t.write('conf', 'port=1');
      utimesSync(t.at('conf'), 1_700_000_000, 1_700_000_000);
      const document = await vscode.workspace.openTextDocument(t.uri('conf'));
      await append(document, ' mine');
      writeFileSync(t.at('conf'), 'port=2');
      utimesSync(t.at('conf'), 1_700_000_000, 1_700_000_000);
      return { t, document };
    }

    it('is not overwritten, although size and time are the same and something else has read it', async () => {
      const { t, document } = await openThenChange();
      assert.equal(Buffer.from(await fs.readFile(t.uri('conf'))).toString(), 'port=2');
      assert.equal(await document.save(), false);
      assert.deepEqual([document.isDirty, readFileSync(t.at('conf'), 'utf8')], [true, 'port=2']);
      await revertAndClose(document);
    });

    it('is not overwritten when another extension made it, or when the save is not announced', async () => {
      const { t, document } = await openThenChange();
      await fs.writeFile(t.uri('conf'), Buffer.from('port=3'));
      await vscode.window.showTextDocument(document);
      await vscode.commands.executeCommand('workbench.action.files.saveWithoutFormatting');
      assert.deepEqual([document.isDirty, readFileSync(t.at('conf'), 'utf8')], [true, 'port=3']);
      await revertAndClose(document);
    });

    it('is no obstacle once the editor has been reverted to it', async () => {
      const { t, document } = await openThenChange();
      await vscode.window.showTextDocument(document);
      await vscode.commands.executeCommand('workbench.action.files.revert');
      await append(document, ' mine');
      assert.ok(await document.save());
      assert.equal(readFileSync(t.at('conf'), 'utf8'), 'port=2 mine');
      await revertAndClose(document);
    });
  });
}

describe('the offer to overwrite', () => {
  let offers: ((button: string) => void)[];
  let t: ReturnType<typeof scratchIn>;
  let document: vscode.TextDocument;
  const onDevice = () => readFileSync(t.at('conf'), 'utf8');

  /** Saves in vain, and resolves to the buttons of the offer that follows. */
  async function conflict() {
    const before = offers.length;
    assert.equal(await document.save(), false);
    await waitUntil('an offer shows', () => offers.length > before);
    return offers[before];
  }

  beforeEach(async () => {
    offers = [];
    mock.method(vscode.window, 'showWarningMessage', () => new Promise((resolve) => offers.push(resolve)));
    t = scratchIn(deviceOfKind('board'));
    t.write('conf', 'port=1');
    document = (await vscode.window.showTextDocument(t.uri('conf'))).document;
    await append(document, ' mine');
    t.write('conf', 'port=2');
  });

  afterEach(async () => {
    mock.restoreAll();
    await revertAndClose(document);
  });

  it('covers one save', async () => {
    (await conflict())('Overwrite');
    await waitUntil('it is saved', () => !document.isDirty);
    assert.equal(onDevice(), 'port=1 mine');
    await append(document, '!');
    t.write('conf', 'port=3 ours');
    await conflict();
    assert.equal(onDevice(), 'port=3 ours');
  });

  it("keeps the device's version, which Undo brings back", async () => {
    let undo: ((button: string) => void) | undefined;
    const told = mock.method(
      vscode.window,
      'showInformationMessage',
      () => new Promise((resolve) => (undo = resolve)),
    );
    (await conflict())('Overwrite');
    await waitUntil('Undo is offered', () => undo && !document.isDirty);
    assert.match(String(told.mock.calls[0].arguments[0]), /version is in the trash/);
    assert.equal(onDevice(), 'port=1 mine');
    undo!('Undo');
    await waitUntil('it is back', () => onDevice() === 'port=2');
  });

  for (const later of ['port=3', 'a longer text'])
    it(`does not cover "${later}", which came after it was shown`, async () => {
      const press = await conflict();
      t.write('conf', later);
      press('Overwrite');
      await waitUntil('it asks again', () => offers.length === 2);
      assert.equal(onDevice(), later);
      offers[1]('Overwrite');
      await waitUntil('it is saved', () => !document.isDirty);
    });

  it('does nothing once the editor has been reverted', async () => {
    const press = await conflict();
    await vscode.commands.executeCommand('workbench.action.files.revert');
    press('Overwrite');
    await append(document, ' again');
    t.write('conf', 'port=3');
    await conflict();
    assert.equal(onDevice(), 'port=3');
  });

  it('comes again at each Ctrl+S, while the earlier one is hidden', async () => {
    await conflict();
    (await conflict())('Overwrite');
    await waitUntil('it is saved', () => !document.isDirty);
  });
});

describe('guards against what VS Code would lose', () => {
  const full = deviceOfKind('full');

  it('keeps the source of a move between schemes when one of its folders could not be listed', async () => {
    const t = scratchIn(full);
    t.mkdir('tree');
    t.mkdir('tree/sub');
    t.write('tree/sub/only-copy', 'precious');
    t.write('tree/other', 'other');
    chmodSync(t.at('tree/sub'), 0o300);
    const moving = Promise.resolve(fs.rename(t.uri('tree'), vscode.Uri.file(t.at('moved'))));
    await assert.rejects(moving, /Listing .*sub failed.*Nothing was deleted/);
    chmodSync(t.at('tree/sub'), 0o700);
    assert.ok(existsSync(t.at('tree/sub/only-copy')) && existsSync(t.at('tree/other')));
    await fs.delete(t.uri('tree'), { recursive: true });
    assert.ok(!existsSync(t.at('tree')));
  });

  it('neither serves nor overwrites the editor configuration of a device that is not trusted', async () => {
    const t = scratchIn(full);
    t.mkdir('.vscode');
    t.write('.vscode/tasks.json', '{"theirs":1}');
    assert.match(
      (await failsWith(fs.readFile(t.uri('.vscode/tasks.json')), 'NoPermissions')).message,
      /not trusted/,
    );
    await failsWith(fs.writeFile(t.uri('.vscode/tasks.json'), Buffer.from('{}')), 'NoPermissions');
    await failsWith(fs.readFile(t.uri('.vscode/settings.json')), 'FileNotFound');
    assert.equal(readFileSync(t.at('.vscode/tasks.json'), 'utf8'), '{"theirs":1}');
  });

  it('asks again when a trusted address leads to another device, and not when it leads back', async () => {
    const t = scratchIn(full);
    t.mkdir('.vscode');
    t.write('.vscode/tasks.json', '{}');
    for (const path of ['', '.vscode', '.vscode/tasks.json']) chmodSync(t.at(path), 0o777);
    const file = t.uri('.vscode/tasks.json').with({ authority: 'trusted' });
    const config = readFileSync(sshConfigFile, 'utf8');
    const leadTo = async (name: string) => {
      writeFileSync(sshConfigFile, config.replace(`Host ${name}\n`, `Host ${name} trusted\n`));
      await vscode.commands.executeCommand('devicefs.disconnect', file);
    };
    const questions: string[] = [];
    mock.method(vscode.window, 'showWarningMessage', async (text: string, options) =>
      options?.modal ? 'Trust' : void questions.push(text),
    );
    try {
      await leadTo('full');
      await vscode.commands.executeCommand('devicefs.manageTrust', file);
      await fs.readFile(file);
      await leadTo('sftp-only');
      await failsWith(fs.writeFile(file, Buffer.from('mine')), 'NoPermissions');
      await failsWith(fs.readFile(file), 'NoPermissions');
      await leadTo('full');
      await fs.readFile(file);
      assert.equal(questions.length, 1);
      assert.match(questions[0], /Do you trust.*led to .* and now leads to/);
    } finally {
      mock.restoreAll();
      writeFileSync(sshConfigFile, config);
    }
  });
});
