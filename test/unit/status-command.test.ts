import assert from 'node:assert/strict';
import { setStatusCommand } from '../../src/editor/widgets/status-command';

describe("a status bar item's command", () => {
  it('is replaced only when it changes, so that a click on its way still works', () => {
    const [item, file, other] = [{}, {}, {}];
    setStatusCommand(item, 'follow', file);
    const { command } = item;
    setStatusCommand(item, 'follow', file);
    assert.equal(item.command, command);
    setStatusCommand(item, 'follow', other);
    assert.equal(item.command.arguments[0], other);
    setStatusCommand(item, 'deploy');
    assert.deepEqual(item.command, { title: '', command: 'deploy', arguments: [] });
  });
});
