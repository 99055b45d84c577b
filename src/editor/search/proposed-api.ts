// These are the members that we use of the proposals `fileSearchProvider` and `textSearchProvider`.
import type * as vscode from 'vscode';
import type { TextQuery } from '../../files/search/pattern';
import type { WalkRules } from '../../files/search/scope';

export interface FolderOptions extends WalkRules {
  readonly folder: vscode.Uri;
  /** Only a search for text has an encoding. */
  readonly encoding?: string;
  readonly includes: readonly string[];
  readonly excludes: readonly string[];
  readonly maxResults?: number;
  /** `session` is the same for all the queries of one Ctrl+P, and cancelled after it. */
  readonly session?: vscode.CancellationToken;
}

export interface TextResult {
  readonly uri: vscode.Uri;
  readonly ranges: vscode.Range[];
  readonly preview: { readonly text: string; readonly matches: vscode.Range[] };
}

export interface TextCompletion {
  readonly limitHit: boolean;
}

export interface SearchProvider {
  provideFileSearchResults(
    query: { readonly pattern: string },
    options: FolderOptions,
    token: vscode.CancellationToken,
  ): Promise<vscode.Uri[]>;
  provideTextSearchResults(
    query: TextQuery,
    options: FolderOptions,
    progress: vscode.Progress<TextResult>,
    token: vscode.CancellationToken,
  ): Promise<TextCompletion>;
}

/** Both throw where the proposals are not granted, and some editors lack them. */
export interface ProposedWorkspace {
  registerFileSearchProvider(scheme: string, provider: SearchProvider): vscode.Disposable;
  registerTextSearchProvider(scheme: string, provider: SearchProvider): vscode.Disposable;
}
