package io.packetmmap.testsuite.docs;

import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.ChannelFuture;
import io.netty.channel.EventLoopGroup;
import io.packetmmap.examples.HttpLog;
import io.packetmmap.examples.StreamDigests;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TcpScript;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs the programs that follow streams: those of their page, the README's, and the examples' main methods. */
class StreamsPageTest extends LabTest {
    @TempDir
    static Path classes;

    private final PrintStream standardOutput = System.out;
    private final ByteArrayOutputStream printed = new ByteArrayOutputStream();

    @BeforeAll
    static void compile() throws IOException {
        ManualTest.compile(List.of(Shell.ROOT.resolve("docs/streams.md"), Shell.ROOT.resolve("README.md")), classes);
    }

    @BeforeEach
    void catchOutput() {
        System.setOut(new PrintStream(printed, true, UTF_8));
    }

    @AfterEach
    void restoreOutput() {
        System.setOut(standardOutput);
    }

    private Class<?> program(String name) throws Exception {
        return closing(new URLClassLoader(
                        new URL[] {classes.toUri().toURL()}, getClass().getClassLoader()))
                .loadClass(name);
    }

    private List<String> run(Class<?> program, TcpScript script) throws Exception {
        printed.reset();
        String[] arguments = {script.write(directory).toString()};
        program.getMethod("main", String[].class).invoke(null, (Object) arguments);
        return printed.toString(UTF_8).lines().toList();
    }

    private static TcpScript exchange() throws IOException {
        return new TcpScript()
                .client("GET /a\u009bb HT")
                .client("TP/1.1\r\n\r\n")
                .early()
                .server("HTTP/1.1 404 Not Found\r\n")
                .server("Content-Length: 0\r\n\r\n")
                .early();
    }

    @Test
    void theReadmeAndTheExamplesReadAFile() throws Exception {
        assertThat(run(program("RequestLog"), exchange())).containsExactly("GET /a\\u{9b}b");
        assertThat(run(HttpLog.class, exchange())).singleElement().asString().contains("\t/a\\u{9b}b\t404\t");
        assertThat(run(StreamDigests.class, exchange())).hasSize(2).anyMatch(line -> line.contains("\t80\t21\t0\t"));
    }

    @Test
    void theStatusLogTapsALink() throws Exception {
        var tap = program("StatusLog").getMethod("tap", EventLoopGroup.class, String.class);
        ((ChannelFuture) tap.invoke(null, group, veth.b())).sync();

        tcpreplay(veth.a(), exchange().frames());

        await("the status", () -> printed.toString(UTF_8).equals("/192.0.2.2:80 answers 404\n"));
    }

    @Test
    void theLineLogJoinsNothingAcrossAGap() throws Exception {
        TcpScript script = new TcpScript().client("ze").captureStarts().client("ro\none\ntw");
        script.client("o\nthr").lost().client("ee\nfour\n");
        script.client("fi").lost().client("ve\nsix\n");

        assertThat(run(program("LineLog"), script))
                .containsExactly("one", "(5 bytes are missing)", "four", "(2 bytes are missing)", "six");
    }

    @Test
    void theDnsMonitorHearsDnsmasqAnswerDig() throws Exception {
        Host client = newHost().take(veth.a(), "192.0.2.1");
        Host server = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        Child monitor = server.call(() -> start(List.of(
                System.getProperty("java.home") + "/bin/java",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                classes + ":" + System.getProperty("java.class.path"),
                "DnsMonitor",
                veth.b())));
        Child dnsmasq = server.call(() -> start(List.of(
                "/usr/sbin/dnsmasq",
                "--no-daemon",
                "--conf-file=/dev/null",
                "--no-resolv",
                "--no-hosts",
                "--host-record=lab.test,192.0.2.7,2001:db8::7")));
        await("dnsmasq to start", () -> dnsmasq.errors().contains("started"));
        monitor.awaitListening();

        client.awaitUp(veth.a()).run("dig -r +tries=1 +time=30 @192.0.2.2 lab.test A lab.test AAAA +tcp");

        await("both answers", () -> monitor.output().lines().count() >= 2);
        assertThat(monitor.output().lines()).containsExactly("lab.test.\t192.0.2.7", "lab.test.\t2001:db8::7");
    }
}
