import * as vscode from 'vscode';
import { withoutLinks } from '../host/plain-text';

export type Display = vscode.Progress<{ message: string; increment?: number }>;

const confirmationMs = 3000;

export function signalOf(token: vscode.CancellationToken): AbortSignal {
  const controller = new AbortController();
  if (token.isCancellationRequested) controller.abort();
  token.onCancellationRequested(() => controller.abort());
  return controller.signal;
}

/** Cancel closes the notification at once. The result still waits until the work has stopped. */
export function withCancelButton<T>(
  title: string,
  work: (signal: AbortSignal, display: Display) => Promise<T>,
): Thenable<T> {
  const location = vscode.ProgressLocation.Notification;
  return vscode.window.withProgress(
    { location, cancellable: true, title: withoutLinks(title) },
    (display, token) => work(signalOf(token), display),
  );
}

/** `withSpinner` is for a few round trips. The status bar shows it only if they turn out to be slow. */
export function withSpinner<T>(title: string, work: Promise<T>): Thenable<T> {
  return vscode.window.withProgress({ location: vscode.ProgressLocation.Window, title }, () => work);
}

/** `confirmDone` confirms in the status bar a command whose effect is not visible otherwise. */
export function confirmDone(label: string): void {
  vscode.window.setStatusBarMessage(label, confirmationMs);
}
