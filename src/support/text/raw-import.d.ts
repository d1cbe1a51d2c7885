/** A file's text. Both esbuild and Vitest read such imports. */
declare module "*.py?raw" {
  const text: string;
  export default text;
}
