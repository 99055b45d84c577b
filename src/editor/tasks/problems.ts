import * as vscode from 'vscode';
import { ignore, succeeded } from '../../base/async';
import { Throttle } from '../../base/throttle';
import { canonicalPath } from '../../files/links';
import { isAtOrBelow, joinPath, relativeTo } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { PathMapping } from '../host/path-mapping';
import { CompilerOutput, type Problem } from './compiler-output';
import type { TaskServices } from './services';

const mostProblems = 5000;
const showEveryMs = 200;
const severities = {
  error: vscode.DiagnosticSeverity.Error,
  warning: vscode.DiagnosticSeverity.Warning,
  note: vscode.DiagnosticSeverity.Information,
};

/** Problems shows the compiler errors of one task's last run. */
export class Problems implements vscode.Disposable {
  private readonly collection = vscode.languages.createDiagnosticCollection('devicefs');

  constructor(private readonly services: TaskServices) {}

  /** `start` forgets the last run. `end` resolves once all that was read is shown. */
  start(folder: FilePath): { read(text: string): void; end(): Promise<void> } {
    const output = new CompilerOutput(folder.path);
    const found = new Map<string, Promise<void>>();
    const uris = new Map<string, Promise<vscode.Uri>>();
    const entries: [vscode.Uri, vscode.Diagnostic[]][] = [];
    const showing = new Throttle(showEveryMs, () => this.collection.set(entries));
    this.collection.clear();

    const add = async (problem: Problem): Promise<void> => {
      const key = problem.paths.join('\0');
      const uri = uris.get(key) ?? this.find(folder, problem.paths);
      uris.set(key, uri);
      entries.push([await uri, [diagnosticOf(problem, folder.host)]]);
      showing.soon();
    };
    const read = (text: string): void => {
      for (const problem of output.read(text)) {
        // A header's warning is printed once for each file that includes it.
        const key = JSON.stringify(problem);
        if (found.size < mostProblems && !found.has(key)) found.set(key, add(problem).catch(ignore));
      }
    };
    const end = async (): Promise<void> => {
      read('\n');
      await Promise.all(found.values());
      showing.now();
    };
    return { read, end };
  }

  dispose(): void {
    this.collection.dispose();
  }

  private async find(folder: FilePath, candidates: readonly string[]): Promise<vscode.Uri> {
    const { devices } = this.services;
    const exist = candidates.map((path) => succeeded(devices.info(folder.withNewPath(path))).catch(ignore));
    const [real, deployed, ...existing] = await Promise.all([
      canonicalPath(devices, folder).catch(() => folder),
      this.services.deployedFolders(),
      ...exist,
    ]);
    const found = candidates[existing.indexOf(true)] ?? candidates[0] ?? '';
    // make prints folders with their links resolved.
    const isThroughLink = !isAtOrBelow(found, folder.path) && isAtOrBelow(found, real.path);
    const path = folder.withNewPath(
      isThroughLink ? joinPath(folder.path, relativeTo(real.path, found)) : found,
    );
    const mapping = new PathMapping(this.services, deployed, folder);
    const source = mapping.sourceOf(path);
    // A file that the build has made exists only on the device.
    const hasSource = source && (await vscode.workspace.fs.stat(source).then(Boolean, ignore));
    return hasSource ? source : mapping.uriOf(path);
  }
}

function diagnosticOf({ line, column, severity, message }: Problem, host: string): vscode.Diagnostic {
  const [row, start] = [Math.max(line - 1, 0), Math.max((column ?? 1) - 1, 0)];
  const range = new vscode.Range(row, start, row, column ? start : Number.MAX_SAFE_INTEGER);
  return Object.assign(new vscode.Diagnostic(range, message || severity, severities[severity]), {
    source: host,
  });
}
