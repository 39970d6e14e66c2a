package io.packetmmap.pcap;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs in a JVM of its own, which has next to no direct memory and little heap. */
class RecorderMemoryTest {
    private static final int FRAME_BYTES = 50_000;

    @Test
    void withoutMemoryEachFrameIsPassedOnAndIsRecordedOrCounted(@TempDir Path folder) throws Exception {
        Process child = new ProcessBuilder(
                        System.getProperty("java.home") + "/bin/java",
                        "-XX:MaxDirectMemorySize=16k",
                        "-Xmx32m",
                        "-XX:+UseSerialGC",
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        System.getProperty("java.class.path"),
                        Starved.class.getName(),
                        folder.toString())
                .redirectErrorStream(true)
                .start();

        assertThat(new String(child.getInputStream().readAllBytes(), UTF_8).lines())
                .containsSubsequence(
                        "plain.pcap: 20 passed, 20 recorded or counted, some dropped: false",
                        "packed.pcap.gz: 20 passed, 20 recorded or counted, some dropped: false",
                        "stalled.pcap: 1000 passed, 1000 recorded or counted, some dropped: true");
        assertThat(Files.size(folder.resolve("plain.pcap"))).isEqualTo(24 + 20 * (16 + FRAME_BYTES));
        assertThat(Sample.read(Files.readAllBytes(folder.resolve("packed.pcap.gz"))))
                .hasSize(20);
    }

    static final class Starved {
        private Starved() {}

        public static void main(String[] arguments) throws InterruptedException {
            for (String name : new String[] {"plain.pcap", "packed.pcap.gz"}) {
                record(name, CaptureRecorder.builder(Path.of(arguments[0], name), CaptureFormat.PCAP), 20, () -> {});
            }
            CompletableFuture<Void> ready = new CompletableFuture<>();
            OutputStream stalled = new OutputStream() {
                @Override
                public void write(int value) {
                    ready.join();
                }

                @Override
                public void write(byte[] bytes, int offset, int length) {
                    ready.join();
                }
            };
            var beyondTheHeap =
                    CaptureRecorder.builder(stalled, CaptureFormat.PCAP).bufferBytes(1 << 30);
            record("stalled.pcap", beyondTheHeap, 1000, () -> ready.complete(null));
        }

        private static void record(String name, CaptureRecorder.Builder builder, int frames, Runnable atTheEnd)
                throws InterruptedException {
            CaptureRecorder recorder = builder.build();
            EmbeddedChannel channel = new EmbeddedChannel(recorder);
            byte[] bytes = new byte[FRAME_BYTES];
            new Random(1).nextBytes(bytes);
            ByteBuf frame = Unpooled.wrappedBuffer(bytes);
            int passed = 0;
            try {
                for (int i = 0; i < frames; i++) {
                    channel.writeInbound(frame);
                    passed += channel.readInbound() == null ? 0 : 1;
                }
            } finally {
                atTheEnd.run();
                recorder.close().await();
            }
            System.out.println(
                    name + ": " + passed + " passed, " + (recorder.recordedFrames() + recorder.droppedFrames())
                            + " recorded or counted, some dropped: " + (recorder.droppedFrames() > 0));
        }
    }
}
