import type { ShellEngine } from '../../src/engines/shell/shell-engine';
import { findFiles } from '../../src/files/search/find-files';
import type { TextQuery } from '../../src/files/search/pattern';
import type { SearchFolder, SearchOptions } from '../../src/files/search/search-run';
import { searchText } from '../../src/files/search/search-text';
import type { Fixture } from '../rig/targets';

export type Request = Omit<SearchFolder, 'path'> & Partial<SearchOptions> & { folder?: string };

/** Each match as `file line:column-line:column`, counted from 0. */
export async function grep(fixture: Fixture, query: TextQuery, request: Request = {}) {
  const found: string[] = [];
  const previews = new Map<string, string>();
  const folders = [{ ...request, path: fixture.path(request.folder) }];
  const options = { maxResults: Infinity, ...request };
  const outcome = await fixture.asUser(() =>
    searchText(fixture.devices, folders, query, options, (_, file, matches) => {
      previews.set(file, matches[0].preview.text);
      for (const { line, column, endLine, endColumn } of matches)
        found.push(`${file} ${line}:${column}-${endLine}:${endColumn}`);
    }),
  );
  return { ...outcome, found: found.sort(), previews };
}

export async function find(fixture: Fixture, request: Request = {}) {
  const found: string[] = [];
  const folders = [{ ...request, path: fixture.path(request.folder) }];
  const options = { maxResults: Infinity, ...request };
  const outcome = await fixture.asUser(() =>
    findFiles(fixture.devices, folders, options, (_, file) => found.push(file)),
  );
  return { ...outcome, found: found.sort() };
}

/** Makes a shell-only device look as if it lacked the programs. */
export async function hideTools(fixture: Fixture, ...names: string[]): Promise<void> {
  const { shell } = (await fixture.engine()) as ShellEngine;
  for (const name of names) (shell.findings.tools as Set<string>).delete(name);
}
