export * from './copy-paths';
export * from './find-executable';
export * from './link-commands';
export * from './permissions';
export * from './properties';
