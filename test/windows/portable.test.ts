import '../editor/portable.test';
