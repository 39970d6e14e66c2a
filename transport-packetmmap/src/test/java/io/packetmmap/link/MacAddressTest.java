package io.packetmmap.link;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MacAddressTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "f2:00:5e:ab:00:01",
                "F2-00-5E-AB-00-01",
                "f200.5eAB.0001",
                "F2005EAB0001",
                " f2005eab0001\n",
                "f2:0:5e:ab:0:1",
                "f2-0-5e-ab-0-1",
                "F2 00 5E AB 00 01",
                "f2  0 5e\tab 0 1",
                "f2.00.5e.ab.00.01",
                "f200-5eab-0001",
                "f200 5eab 0001",
                "f2005e-ab0001",
                "f2005e:ab0001",
                "\ufefff2:00:5e:ab:00:01\u00a0\r\n"
            })
    void parsesEveryNotation(String text) {
        assertThat(MacAddress.parse(text))
                .isEqualTo(MacAddress.of(0xf2005eab0001L))
                .hasToString("f2:00:5e:ab:00:01");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "f2:00:5e:ab:00",
                "f2:00-5e:ab:00:01",
                "g2005eab0001",
                "f2005eab00011",
                "f2.005eab.0001",
                "f2::5e:ab:00:01",
                "f2:000:5e:ab:0:1",
                "f200-5eab.0001",
                "f200-5eab-1",
                "f2005e-ab001",
                "192.0.2.1",
                "f2 00 5e ab 00 01 02",
                "2005eab0001"
            })
    void refusesOtherText(String text) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> MacAddress.parse(text))
                .withMessageContaining('"' + text + '"');
    }

    @Test
    void escapesTheTextInItsError() {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> MacAddress.parse("\033[2J"))
                .withMessageContaining("{1b}[2J")
                .withMessageNotContaining("\033");
    }

    @Test
    void movesThroughBuffersAndArrays() {
        MacAddress mac = MacAddress.parse("81:02:83:04:85:f6");
        ByteBuf buffer = mac.writeTo(Unpooled.wrappedBuffer(new byte[12]).clear());
        mac.set(buffer, 6);

        assertThat(buffer.array()).startsWith(0x81, 2, 0x83, 4, 0x85, 0xf6).endsWith(mac.toBytes());
        assertThat(MacAddress.get(buffer, 6)).isEqualTo(mac).isEqualTo(MacAddress.of(mac.toBytes()));
        assertThat(mac.isMulticast()).isTrue();
        assertThat(MacAddress.ZERO.isMulticast()).isFalse();
    }
}
