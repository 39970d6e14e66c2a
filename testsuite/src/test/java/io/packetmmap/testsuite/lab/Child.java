package io.packetmmap.testsuite.lab;

import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;

/** A process that a test has started, with its output in files. */
public final class Child implements AutoCloseable {
    private final Path output = Files.createTempFile("packetmmap", ".out");
    private final Path errors = Files.createTempFile("packetmmap", ".err");
    private final Process process;

    public Child(List<String> command) throws IOException {
        output.toFile().deleteOnExit();
        errors.toFile().deleteOnExit();
        process = new ProcessBuilder(command)
                .redirectOutput(output.toFile())
                .redirectError(errors.toFile())
                .start();
    }

    public Process process() {
        return process;
    }

    public Path outputFile() {
        return output;
    }

    public String output() throws IOException {
        return UTF_8.decode(ByteBuffer.wrap(Files.readAllBytes(output))).toString();
    }

    public String errors() throws IOException {
        return UTF_8.decode(ByteBuffer.wrap(Files.readAllBytes(errors))).toString();
    }

    public Child awaitListening() throws Exception {
        await("\"listening\"", () -> errors().contains("listening") || !process.isAlive());
        assertThat(errors()).contains("listening");
        return this;
    }

    public int exitCode() throws InterruptedException, IOException {
        assertThat(process.waitFor(100, TimeUnit.SECONDS))
                .as("has ended: %s", errors())
                .isTrue();
        return process.exitValue();
    }

    /** Sends SIGTERM, and returns the exit code. */
    public int stop() throws InterruptedException, IOException {
        process.toHandle().destroy();
        return exitCode();
    }

    @Override
    public void close() throws IOException {
        process.descendants().forEach(ProcessHandle::destroyForcibly);
        process.destroyForcibly().onExit().join();
        Files.delete(output);
        Files.delete(errors);
    }
}
