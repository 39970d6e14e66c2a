package io.packetmmap.testsuite.lab;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.zip.CRC32;
import java.util.zip.CheckedInputStream;
import java.util.zip.CheckedOutputStream;

/** A TCP transfer by the kernel's stack, checked at the far end. */
public final class BulkTcp {
    private BulkTcp() {}

    public static void transfer(Host from, Host to, String toAddress, int megabytes) throws Exception {
        try (ServerSocket server = to.call(() -> new ServerSocket(0));
                Socket client = from.call(() -> new Socket(toAddress, server.getLocalPort()));
                Socket accepted = server.accept()) {
            CompletableFuture<Long> received = CompletableFuture.supplyAsync(
                    () -> {
                        try (CheckedInputStream in = new CheckedInputStream(accepted.getInputStream(), new CRC32())) {
                            assertThat(in.transferTo(OutputStream.nullOutputStream()))
                                    .isEqualTo(megabytes * 1_000_000L);
                            return in.getChecksum().getValue();
                        } catch (IOException e) {
                            throw new UncheckedIOException(e);
                        }
                    },
                    task -> new Thread(task).start());
            CheckedOutputStream out = new CheckedOutputStream(client.getOutputStream(), new CRC32());
            SplittableRandom random = new SplittableRandom(megabytes);
            byte[] chunk = new byte[1_000_000];
            for (int i = 0; i < megabytes; i++) {
                random.nextBytes(chunk);
                out.write(chunk);
            }
            client.shutdownOutput();
            assertThat(received.get()).isEqualTo(out.getChecksum().getValue());
        }
    }

    /** Returns what {@link #transfer} sends. */
    public static byte[] content(int megabytes) {
        byte[] all = new byte[megabytes * 1_000_000];
        new SplittableRandom(megabytes).nextBytes(all);
        return all;
    }
}
