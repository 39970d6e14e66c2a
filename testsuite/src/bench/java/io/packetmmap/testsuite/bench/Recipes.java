package io.packetmmap.testsuite.bench;

import io.packetmmap.testsuite.docs.ManualTest;
import io.packetmmap.testsuite.lab.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The manual's recipes are measured as they are printed. */
final class Recipes {
    private Recipes() {}

    /** Compiles a page, and returns a command for Java with its classes on the class path. */
    static List<String> java(String page, Class<?> main, List<String> flags, String... arguments) throws IOException {
        Path classes = Files.createDirectories(Path.of("testsuite/target/bench-recipes"));
        return ManualTest.java(List.of(Shell.ROOT.resolve("docs/recipes/" + page)), classes, main, flags, arguments);
    }
}
