import type * as vscode from 'vscode';
import type { DeviceTrust } from '../host/device-trust';
import { registerCommand } from '../host/register-command';
import type { Services } from '../services';
import { givenOrPickedDevice } from '../widgets/choose-device';

export function registerTrustCommand(services: Services, trust: DeviceTrust): vscode.Disposable {
  return registerCommand(services, 'manageTrust', async (argument) => {
    const path = await givenOrPickedDevice(services, argument, { title: 'Trust or Distrust Device' });
    if (path) await trust.ask(await services.devices.deviceOf(path), true);
  });
}
