package io.packetmmap.testsuite.docs;

import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapMetrics;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;
import org.junit.platform.launcher.listeners.SummaryGeneratingListener;

/** The manual's code compiles, the tutorial works, and the tables and links are whole. */
public class ManualTest extends LabTest {
    private static final Pattern JAVA_BLOCK = Pattern.compile("(?ms)^```java\n(.*?)^```");
    private static final Pattern CLASS_NAME = Pattern.compile("(?m)^(?:public )?(?:final )?class (\\w+)");

    private static List<Path> pages() throws IOException {
        try (Stream<Path> docs = Files.walk(Shell.ROOT.resolve("docs"))) {
            return Stream.concat(
                            docs.filter(Files::isRegularFile),
                            Stream.of("README.md", "CONTRIBUTING.md").map(Shell.ROOT::resolve))
                    .toList();
        }
    }

    private void compile(List<Path> pages) throws IOException {
        compile(pages, directory);
    }

    /** Each block is a whole source file. */
    static void compile(List<Path> pages, Path directory) throws IOException {
        List<String> arguments = new ArrayList<>(
                List.of("-proc:none", "-d", directory.toString(), "-cp", System.getProperty("java.class.path")));
        for (Path page : pages) {
            for (Matcher block = JAVA_BLOCK.matcher(Files.readString(page)); block.find(); ) {
                Matcher name = CLASS_NAME.matcher(block.group(1));
                assertThat(name.find()).as("a class in a block of %s", page).isTrue();
                arguments.add(Files.writeString(directory.resolve(name.group(1) + ".java"), block.group(1))
                        .toString());
            }
        }
        ByteArrayOutputStream errors = new ByteArrayOutputStream();
        int result = ToolProvider.getSystemJavaCompiler().run(null, null, errors, arguments.toArray(String[]::new));
        assertThat(result).as(errors.toString(UTF_8)).isZero();
    }

    /** Compiles pages into a directory, and returns a command for Java that has it on its class path. */
    public static List<String> java(
            List<Path> pages, Path directory, Class<?> main, List<String> flags, String... arguments)
            throws IOException {
        compile(pages, directory);
        List<String> command = Shell.java(main, flags, arguments);
        int classPath = command.indexOf("-cp") + 1;
        command.set(classPath, directory + ":" + command.get(classPath));
        return command;
    }

    @Test
    void allCodeCompiles() throws IOException {
        // testsuite/frameworks builds that page, with dependencies that are too large for every run.
        compile(pages().stream().filter(page -> !page.endsWith("frameworks.md")).toList());

        assertThat(directory.resolve("Hello.class")).exists();
    }

    @Test
    void theTutorialsTestsPassAndItsProgramRuns() throws Exception {
        compile(List.of(Shell.ROOT.resolve("docs/tutorial.md")));
        SummaryGeneratingListener results = new SummaryGeneratingListener();
        try (URLClassLoader loader = new URLClassLoader(
                new URL[] {directory.toUri().toURL()}, getClass().getClassLoader())) {
            var request = LauncherDiscoveryRequestBuilder.request()
                    .selectors(DiscoverySelectors.selectClass(loader.loadClass("HeartbeatTest")));
            LauncherFactory.create().execute(request.build(), results);
        }
        assertThat(results.getSummary().getFailures())
                .extracting(failure -> failure.getException().toString())
                .isEmpty();
        assertThat(results.getSummary().getTestsSucceededCount()).isEqualTo(2);

        String classPath = directory + ":" + System.getProperty("java.class.path");
        List<Child> ends = new ArrayList<>();
        for (String link : List.of(veth.a(), veth.b())) {
            ends.add(start(List.of(System.getProperty("java.home") + "/bin/java", "-cp", classPath, "Main", link)));
        }
        await(
                "each to hear the other",
                () -> ends.get(0).output().contains(Veth.MAC_B + " is up")
                        && ends.get(1).output().contains(Veth.MAC_A + " is up"));
    }

    @Test
    void theTableOfOptionsHasThemAll() throws IOException {
        String page = Files.readString(Shell.ROOT.resolve("docs/options.md"));

        assertThat(PacketMmapChannelOption.class.getFields())
                .isNotEmpty()
                .allMatch(option -> page.contains("\n| `" + option.getName() + "` |"));
    }

    @Test
    void theTableOfMetersHasThemAll() throws Exception {
        String page = Files.readString(Shell.ROOT.resolve("docs/channels.md"));
        MeterRegistry registry = new SimpleMeterRegistry();
        new PacketMmapMetrics(sender(), List.of()).bindTo(registry);

        assertThat(registry.getMeters())
                .isNotEmpty()
                .allMatch(meter -> page.contains("| `" + meter.getId().getName() + "`"));
    }

    @Test
    void everyLinkLeadsToAFile() throws IOException {
        for (Path page : pages()) {
            Pattern.compile("]\\(([^)#:]+)[)#]")
                    .matcher(Files.readString(page))
                    .results()
                    .forEach(link ->
                            assertThat(page.resolveSibling(link.group(1))).exists());
        }
    }
}
