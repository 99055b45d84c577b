const esbuild = require('esbuild');
const { copyFileSync, rmSync } = require('node:fs');

/** Large libraries get a bundle each, so that activation does not pay for parsing them. */
const lazyLibraries = ['ssh2', 'dockerode', 'fast-xml-parser'];

const loadLibrariesFromOwnBundles = {
  name: 'lazy-libraries',
  setup(build) {
    build.onResolve({ filter: new RegExp(`^(${lazyLibraries.join('|')})$`) }, ({ path, kind }) =>
      kind === 'entry-point' ? undefined : { path: `./${path}.js`, external: true },
    );
  },
};

/** Each `import * as vscode` would copy the whole API object, which in fifty files is much of the activation. */
const importEditorApiOnce = {
  name: 'editor-api-once',
  setup(build) {
    const namespace = 'editor-api';
    build.onResolve({ filter: /^vscode$/ }, (from) => ({
      path: 'vscode',
      ...(from.namespace === namespace ? { external: true } : { namespace }),
    }));
    build.onLoad({ filter: /./, namespace }, () => ({ contents: "export * from 'vscode';" }));
  },
};

// Tests name a private folder, so that several runs can share one checkout.
const outdir = `${process.argv[2] ?? __dirname}/dist`;

rmSync(outdir, { recursive: true, force: true });
esbuild
  .build({
    absWorkingDir: __dirname,
    entryPoints: {
      extension: 'src/extension.ts',
      ...Object.fromEntries(lazyLibraries.map((name) => [name, name])),
    },
    outdir,
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    supported: { 'dynamic-import': false },
    minify: true,
    sourcemap: true,
    external: ['cpu-features', '*.node'],
    plugins: [loadLibrariesFromOwnBundles, importEditorApiOnce],
    logLevel: 'warning',
  })
  .then(() => copyFileSync(`${__dirname}/src/api/published.ts`, `${outdir}/api.d.ts`))
  .catch(() => process.exit(1));
