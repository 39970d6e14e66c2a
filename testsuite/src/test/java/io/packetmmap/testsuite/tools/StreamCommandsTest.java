package io.packetmmap.testsuite.tools;

import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.TcpScript;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

class StreamCommandsTest extends ExampleTest {
    private static final String SHA_256_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

    @Test
    void streamsPrintsWhatCameBeforeTheDamageInAFileAndWhatItCouldNotDecode() throws Exception {
        byte[] cutInItsIpHeader = Arrays.copyOf(Frames.udp(1, 2), 20);
        TcpScript script = new TcpScript().client("a").client("lost").lost().client("bc");
        script.server("ab").server("c").early().frames().addAll(List.of(cutInItsIpHeader, Frames.numbered(2)));
        Path file = script.write(directory);
        Files.write(file, Arrays.copyOf(Files.readAllBytes(file), (int) Files.size(file) - 1));

        Child streams = start(example("streams -r " + file));

        assertThat(streams.exitCode()).isOne();
        assertThat(streams.output().lines())
                .containsExactlyInAnyOrder(
                        "192.0.2.1\t40000\t192.0.2.2\t80\t3\t4\t" + SHA_256_OF_ABC,
                        "192.0.2.2\t80\t192.0.2.1\t40000\t3\t0\t" + SHA_256_OF_ABC);
        assertThat(streams.errors()).contains("could not decode 1 frame of link type", "error: ");
    }

    @Test
    void httpLogHearsCurlAndPrintsWhatIsUnansweredWhenStopped() throws Exception {
        Host near = newHost().take(veth.a(), "192.0.2.1");
        Host far = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        ServerSocket server = closing(far.call(() -> new ServerSocket(8080)));
        Child log = far.call(() -> listening("http-log -i " + veth.b()));
        near.awaitUp(veth.a());

        curl(near, server, "http://lab.test/found").getOutputStream().write("HTTP/1.1 204 \r\n\r\n".getBytes(US_ASCII));
        await("the first line", () -> log.output().endsWith("\n"));
        curl(near, server, "https://secret.test/");
        curl(near, server, "http://lab.test/slow");

        assertThat(log.stop()).isZero();
        assertThat(log.output().replaceAll("(?m)^192\\.0\\.2\\.1:\\d+\t", ""))
                .matches("GET\tlab.test\t/found\t204\t\\d+\\.\\d{3}\nTLS\tsecret.test\nGET\tlab.test\t/slow\t-\t-\n");
        assertThat(log.errors()).contains("4 streams", "0 missing, 0 frames dropped");
    }

    /** Returns the server's end, once curl has spoken. */
    private Socket curl(Host from, ServerSocket server, String url) throws Exception {
        from.call(() -> start(List.of("curl", "-q", "-s", "--noproxy", "*", "--connect-to", "::192.0.2.2:8080", url)));
        Socket accepted = closing(server.accept());
        assertThat(accepted.getInputStream().read()).isPositive();
        return accepted;
    }
}
