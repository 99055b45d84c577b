import type * as vscode from 'vscode';

/**
 * Sets what a click on the item runs, unless that is unchanged. Setting a command withdraws the one before, so a click
 * that is on its way would fail. The arguments are compared by identity.
 */
export function setStatusCommand(item: vscode.StatusBarItem, command: string, argument?: unknown): void {
  const before = typeof item.command === 'object' ? item.command : undefined;
  if (before?.command === command && before.arguments?.[0] === argument) return;
  item.command = { title: '', command, arguments: argument === undefined ? [] : [argument] };
}
