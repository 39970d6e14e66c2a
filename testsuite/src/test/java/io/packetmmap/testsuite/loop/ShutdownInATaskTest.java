package io.packetmmap.testsuite.loop;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.Channel;
import io.netty.channel.EventLoopGroup;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** On early versions of Netty 4.2, such a loop ends without a word to its I/O handler. */
class ShutdownInATaskTest extends LabTest {
    @ParameterizedTest
    @EnumSource(Loop.class)
    void theLoopsChannelsClose(Loop kind) throws Exception {
        EventLoopGroup loops = own(kind.newGroup(1));
        Channel channel = bind(bootstrap(inbox).clone(loops), veth.receiving());

        loops.execute(() -> loops.shutdownGracefully(0, 10, TimeUnit.SECONDS));
        loops.terminationFuture().sync();

        assertThat(channel.closeFuture().isDone()).isTrue();
        assertThat(channel.isRegistered()).isFalse();
    }
}
