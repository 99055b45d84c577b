// Everything else in this folder loads only once a task is looked at.
import * as vscode from 'vscode';
import { once } from '../../base/async';
import { registerCommand } from '../host/register-command';
import type { TaskServices } from './services';

export function registerTasks(services: TaskServices): vscode.Disposable[] {
  const tasks = once(async () => {
    const loaded = new (await import('./device-tasks')).DeviceTasks(services);
    services.context.subscriptions.push(loaded);
    return loaded;
  });
  return [
    vscode.tasks.registerTaskProvider('devicefs', {
      provideTasks: () => {
        services.trust.askAboutWithheldTasks();
        return [];
      },
      resolveTask: async (task) => (await tasks()).resolve(task),
    }),
    registerCommand(services, 'runOnDevice', async (...args) => (await tasks()).runFile(args)),
  ];
}
