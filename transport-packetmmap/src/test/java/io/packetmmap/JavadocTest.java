package io.packetmmap;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.source.tree.ClassTree;
import com.sun.source.tree.CompilationUnitTree;
import com.sun.source.tree.MethodTree;
import com.sun.source.tree.ModifiersTree;
import com.sun.source.tree.Tree;
import com.sun.source.tree.VariableTree;
import com.sun.source.util.DocTrees;
import com.sun.source.util.JavacTask;
import com.sun.source.util.TreePath;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import javax.lang.model.element.Modifier;
import javax.tools.JavaCompiler;
import javax.tools.StandardJavaFileManager;
import javax.tools.ToolProvider;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** All that is public in an exported package has a comment, or overrides something that has. */
class JavadocTest {
    private final List<String> undocumented = new ArrayList<>();
    private int documented;

    @ParameterizedTest
    @ValueSource(strings = {"channel", "codec", "filter", "link", "pcap", "stream", "testkit"})
    void theApiIsDocumented(String name) throws IOException {
        JavaCompiler compiler = ToolProvider.getSystemJavaCompiler();
        try (StandardJavaFileManager files = compiler.getStandardFileManager(null, null, UTF_8);
                Stream<Path> sources = Files.list(Path.of("src/main/java/io/packetmmap", name))) {
            var units = files.getJavaFileObjectsFromPaths(
                    sources.filter(Files::isRegularFile).toList());
            JavacTask task = (JavacTask) compiler.getTask(null, files, null, null, null, units);
            for (CompilationUnitTree unit : task.parse()) {
                unit.getTypeDecls()
                        .forEach(type -> check(DocTrees.instance(task), new TreePath(new TreePath(unit), type)));
            }
        }
        assertThat(undocumented).isEmpty();
        assertThat(documented).isPositive();
    }

    private void check(DocTrees trees, TreePath path) {
        Tree tree = path.getLeaf();
        ModifiersTree modifiers = tree instanceof ClassTree type
                ? type.getModifiers()
                : tree instanceof MethodTree method
                        ? method.getModifiers()
                        : tree instanceof VariableTree field ? field.getModifiers() : null;
        if (modifiers == null
                || Collections.disjoint(modifiers.getFlags(), Set.of(Modifier.PUBLIC, Modifier.PROTECTED))) {
            return;
        }
        if (trees.getDocComment(path) != null) {
            documented++;
        } else if (!modifiers.toString().contains("@Override")) {
            undocumented.add(path.getCompilationUnit().getSourceFile().getName() + ": " + tree);
        }
        if (tree instanceof ClassTree type) {
            type.getMembers().forEach(member -> check(trees, new TreePath(path, member)));
        }
    }
}
