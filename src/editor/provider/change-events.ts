import * as vscode from 'vscode';
import { Throttle } from '../../base/throttle';
import type { FileChange } from '../../devices/devices';
import type { Services } from '../services';

const changeTypes = {
  created: vscode.FileChangeType.Created,
  changed: vscode.FileChangeType.Changed,
  deleted: vscode.FileChangeType.Deleted,
};

/**
 * Events are batched for this long. Each one keeps the window busy for milliseconds, which would slow down a series
 * of writes.
 */
const gatheringMs = 50;

/** `ChangeEvents` tells VS Code of changed files, under every name that it may know them by. */
export class ChangeEvents {
  private readonly emitter = new vscode.EventEmitter<vscode.FileChangeEvent[]>();
  private readonly gathered: (readonly FileChange[])[] = [];
  private readonly firing = new Throttle(gatheringMs, () => this.fire());

  readonly event = this.emitter.event;

  constructor(private readonly services: Pick<Services, 'devices' | 'uris'>) {}

  start(): vscode.Disposable[] {
    const gathering = this.services.devices.onDidChangeFiles((changes) => {
      // VS Code delivers a batch's deletions last, which would make a file that was replaced look gone.
      if (this.gathered.at(-1)?.some(isDeletion) && !changes.every(isDeletion)) this.firing.now();
      this.gathered.push(changes);
      this.firing.soon();
    });
    return [gathering, { dispose: () => this.firing.cancel() }, this.emitter];
  }

  private fire(): void {
    const changes = this.gathered.splice(0).flat();
    this.emitter.fire(
      changes.flatMap(({ type, path }) =>
        this.services.uris.allUris(path).map((uri) => ({ type: changeTypes[type], uri })),
      ),
    );
  }
}

function isDeletion({ type }: FileChange): boolean {
  return type === 'deleted';
}
