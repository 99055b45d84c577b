// This file lists the folders whose files the kernel generates. Their sizes mean nothing, reading one can block,
// and writing one is a command. The scripts in content.sh, handle.sh and save.sh repeat the list.
import { posix } from 'node:path';

/** Their files look like regular ones. */
export const pseudoFileFolders = ['/proc', '/sys'];
export const kernelFolders = [...pseudoFileFolders, '/dev'];
/** It is below `/dev`, and holds ordinary files. */
const sharedMemoryFolder = '/dev/shm';

export function isKernelFile(path: string): boolean {
  const isIn = (folder: string): boolean => posix.normalize(path).startsWith(`${folder}/`);
  return kernelFolders.some(isIn) && !isIn(sharedMemoryFolder);
}
